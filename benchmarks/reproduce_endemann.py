"""Figs. 4 to 6 of Endemann et al.: four estimators on 10 to 960 s of known truth.

The truth is their ridge fit of the real sEEG's grey-matter contacts, in Desikan ROIs.
"""

import argparse
import warnings

import mne
import numpy as np
from real_data import read_intracranial

import mne_mvar as mvar

METHODS = {
    "OLS": ("ols", None),
    "rPCA": ("ols", 0.95),
    "gLASSO": ("glasso-endemann", None),
    "rPCA-gLASSO": ("glasso-endemann", 0.95),
    "default": ("glasso", None),
}


def bgpdc(model: mvar.MVAR, rois: dict[str, list[str]]) -> np.ndarray:
    """Return broadband block gPDC between different ROIs."""
    values = model.connectivity("bgpdc", rois=rois).get_data("dense")
    return values[~np.eye(len(values), dtype=bool)]


def main() -> None:
    """Print one table for each figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    n_repeats = parser.parse_args().repeats
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "The fitted model is unstable")

    raw = read_intracranial("seeg")
    table = mvar.datasets.data_path("seeg") / "sample_seeg_electrodes.tsv"
    rois = mvar.read_rois(table, column="desikan-killiany", ch_names=raw.ch_names)
    fit = mvar.fit_mvar(raw, 8, estimator="ridge-endemann", rois=rois)
    noise = np.diag(fit.noise_cov)
    truth = mvar.MVAR(fit.coef, np.diag(noise), 250, ch_names=fit.ch_names)
    expected, test = bgpdc(truth, rois), truth.simulate(250 * 240, rng=0)
    print(f"{len(noise)} channels in {len(rois)} ROIs, {n_repeats} repeats")

    lengths = (10, 30, 60, 240, 960)
    scores = np.zeros((3, len(lengths), len(METHODS)))
    for row, seconds in enumerate(lengths):
        for repeat in range(n_repeats):
            data = truth.simulate(250 * seconds, rng=[seconds, repeat])
            for column, (estimator, pca) in enumerate(METHODS.values()):
                model = mvar.fit_mvar(data, 8, estimator=estimator, rois=rois, pca=pca)
                found = bgpdc(model, rois)
                scores[:, row, column] += [
                    np.abs(found - expected).mean() / expected.mean(),
                    found.mean() / expected.mean(),
                    np.nanmean(model.residuals(test) ** 2) / noise.mean(),
                ]
    titles = (
        "Figs. 4 and 6A: mean absolute error of bgPDC, over its true mean",
        "Fig. 5: mean estimated bgPDC, over its true mean",
        "Fig. 6B: one-step error on new data, over the true model's",
    )
    for title, values in zip(titles, scores / n_repeats, strict=True):
        print(f"\n{title}\n{'s':>5}", *(f"{name:>12}" for name in METHODS))
        for seconds, line in zip(lengths, values, strict=True):
            print(f"{seconds:5}", *(f"{value:12.3f}" for value in line))


if __name__ == "__main__":
    main()
