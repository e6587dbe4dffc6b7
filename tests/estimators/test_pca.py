"""Principal components within ROIs."""

import numpy as np
import pytest
import sklearn.decomposition
from known import dense, random_model
from numpy.testing import assert_allclose

import mne_mvar as mvar
from mne_mvar.estimators.registry import ESTIMATORS


@pytest.fixture
def rois(seeg):
    names = seeg.ch_names
    return {"b": names[10:17], "a": names[:6], "single": names[30:31]}


def test_all_components_change_nothing(seeg, rois):
    channels, rotated = (
        mvar.fit_mvar(seeg, 4, estimator="ols", rois=rois, pca=p) for p in (None, 1.0)
    )
    for method in ("bgpdc", "bpdc", "bgc"):
        assert_allclose(dense(rotated, method), dense(channels, method), atol=1e-9)
    assert_allclose(rotated.predict(seeg), channels.predict(seeg), atol=1e-13)
    assert_allclose(
        rotated.power_spectrum()[0], channels.power_spectrum()[0], rtol=1e-7
    )
    var = [model.to_var_connectivity().get_data() for model in (rotated, channels)]
    assert_allclose(*var, atol=1e-8)


def test_components_match_scikit_learn(seeg, rois):
    model = mvar.fit_mvar(seeg, 4, estimator="ols", rois=rois, pca=0.95)
    for roi in ("a", "b"):
        peer = sklearn.decomposition.PCA(0.95).fit(
            1e6 * seeg.get_data(rois[roi])[:, 4:].T
        )
        columns = [model.ch_names.index(name) for name in rois[roi]]
        ours = model.components[np.array(model.component_rois) == roi][:, columns]
        assert_allclose(ours, peer.components_, atol=1e-8)
    direct = mvar.fit_mvar(
        model.components @ seeg.get_data(model.ch_names), 4, estimator="ols", sfreq=250
    )
    assert_allclose(model.coef, direct.coef, atol=1e-9)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_any_estimator_follows_and_maps_back(estimator):
    raw = random_model(0, n=7).simulate(600, rng=0)
    rois = {"x": list("0123"), "y": list("456")}
    model = mvar.fit_mvar(raw, 3, estimator=estimator, rois=rois, pca=0.7)
    assert model.coef.shape[-1] == len(model.components) < 7
    assert model.connectivity("bgpdc").names == ["x", "y"]
    assert model.simulate(50, rng=0).ch_names == raw.ch_names
    assert np.nanvar(model.residuals(raw)) < 0.8 * raw.get_data().var()
    with pytest.raises(ValueError, match="holds ROI components"):
        model.connectivity("gpdc")
    with pytest.raises(ValueError, match="keeps the ROIs"):
        model.connectivity("bgpdc", rois={"x": list("01")})


def test_pca_needs_rois_and_a_share():
    raw = random_model(0).simulate(100, rng=0)
    with pytest.raises(ValueError, match="Pass rois"):
        mvar.fit_mvar(raw, 1, pca=0.9)
    with pytest.raises(ValueError, match="at most 1; got 95"):
        mvar.fit_mvar(raw, 1, rois={"x": ["0"]}, pca=95)
