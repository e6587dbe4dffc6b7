import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_mvar import attach_positions
from mne_mvar.anatomy.frames import check_near_brain, mri_positions
from mne_mvar.anatomy.surfaces import load_surfaces

TABLE = "name,x,y,z\nA1,30,10,20\nA2,40,-10.5,30\n"
METRES = [[0.03, 0.01, 0.02], [0.04, -0.0105, 0.03]]


def locations(info):
    return np.array([ch["loc"][:3] for ch in info["chs"]])


def blank(names=("A1", "A2")):
    return mne.create_info(list(names), 100.0, "seeg")


def test_millimetres_of_another_brain(data_dir, seeg):
    fname = data_dir / "seeg" / "sample_seeg_electrodes.tsv"
    raw = attach_positions(seeg, fname, coord_frame="mri")
    assert seeg.get_montage() is None
    assert raw.get_montage().get_positions()["coord_frame"] == "mri"
    table = pd.read_csv(fname, sep="\t", index_col="name").loc[seeg.ch_names]
    found = mri_positions(raw.info, raw.ch_names)
    assert_allclose(found, table[["x", "y", "z"]] / 1000)
    with pytest.warns(RuntimeWarning, match="far outside the brain"):
        check_near_brain(found, raw.ch_names, load_surfaces(), raw.get_channel_types())


def test_metres_for_some_contacts(data_dir, ecog):
    fname = data_dir / "ecog" / "sample_ecog_electrodes.tsv"
    with pytest.warns(RuntimeWarning, match="match no row.*BTM1.*BTP6"):
        found = locations(attach_positions(ecog, fname, coord_frame="mni_tal").info)
    assert_allclose(found[:64], pd.read_csv(fname, sep="\t")[["x", "y", "z"]])
    assert np.isnan(found[64:]).all()


@pytest.mark.parametrize(
    "folder, frame, scale",
    [
        ("electrode_tables/ds004457", "ras", 1000),
        ("electrode_tables/ds004789", "mni_tal", 1000),
        ("gripforce_bids", "mni_tal", 1),
    ],
)
def test_bids_tables_state_their_frame(data_dir, folder, frame, scale):
    (fname,) = (data_dir / folder).rglob("*electrodes.tsv")
    table = pd.read_csv(fname, sep="\t").dropna(subset="z")
    info = attach_positions(blank(table["name"]), fname)
    assert info.get_montage().get_positions()["coord_frame"] == frame
    assert_allclose(locations(info), table[["x", "y", "z"]] / scale)


def test_a_wrong_unit_in_a_real_sidecar_is_overruled(data_dir):
    (fname,) = data_dir.glob("electrode_tables/ds004100/*electrodes.tsv")
    table = pd.read_csv(fname, sep="\t")
    with (
        pytest.warns(RuntimeWarning, match="unit as m, but.*read as mm"),
        pytest.warns(RuntimeWarning, match="no position for C3, C4"),
    ):
        info = attach_positions(blank(table["name"]), fname)
    assert_allclose(locations(info), table[["x", "y", "z"]] / 1000)


def test_centimetres_need_saying(write):
    fname = write("name,x,y,z\nA1,3,1,2\nA2,4,-1.05,3\n", "sub-1_electrodes.tsv")
    with pytest.raises(ValueError, match="leaves their unit open. Pass unit='cm' or"):
        attach_positions(blank(), fname, coord_frame="mri")
    sidecar = {"iEEGCoordinateSystem": "MNI305", "iEEGCoordinateUnits": "cm"}
    write(json.dumps(sidecar), "sub-1_coordsystem.json")
    assert_allclose(locations(attach_positions(blank(), fname)), METRES)


def test_decimal_commas_and_other_columns(write):
    fname = write("Contact;R (mm);A (mm);S (mm)\nA01;30;10;20\nA02;40;−10,5;3E1\n")
    info = attach_positions(blank(), fname, coord_frame="head", columns=("R", "A", "S"))
    assert_allclose(locations(info), METRES)


@pytest.mark.parametrize("cells", ["1,,2", "0.0,0.0,n/a", "0,0,0"])
def test_incomplete_positions_are_reported(write, cells):
    fname = write(f"{TABLE}A3,{cells}\n")
    with pytest.warns(RuntimeWarning, match="no position for A3"):
        info = attach_positions(blank(["A1", "A2", "A3"]), fname, coord_frame="mri")
    assert_allclose(locations(info), [*METRES, [np.nan] * 3])


def test_bipolar_channels_lie_midway(write):
    raw = mne.io.RawArray(np.zeros((2, 5)), blank())
    raw = mne.set_bipolar_reference(raw, "A1", "A2")
    raw = attach_positions(raw, write(TABLE), coord_frame="mni_tal")
    assert_allclose(mri_positions(raw.info, ["A1-A2"])[0], np.mean(METRES, axis=0))


@pytest.mark.parametrize(
    "text, options, message",
    [
        (TABLE, {"coord_frame": "auto"}, "frame of table.csv is not stated"),
        (TABLE, {"unit": "m"}, "reach 40, which cannot be m. Pass unit='mm'"),
        (TABLE + "A3,-999,-999,-999\n", {}, "reach 999.*n/a for missing"),
        (TABLE + "A3,a,b,c\n", {}, "Row 4 .* three numbers"),
        (TABLE + "A1,1,2,3\n", {}, "A1 a second position"),
        ("name,x,y,z\nA1,n/a,n/a,n/a\n", {}, "has no positions"),
        ("name,roi\nA1,HG\n", {}, "no columns named 'x'"),
    ],
)
def test_errors_name_the_cause(write, text, options, message):
    with pytest.raises(ValueError, match=message):
        attach_positions(blank(), write(text), **{"coord_frame": "mri", **options})
