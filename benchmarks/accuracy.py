"""The gPDC error of "glasso" and "glasso-endemann" against known truth.

This is the protocol of Endemann et al. The error is the mean absolute error of
broadband gPDC between channels, over its true mean. The defaults were developed on
other seeds, and on the truths of the whole sEEG and of the ECoG's first 10 s.
"""

import argparse
import warnings

import mne
import numpy as np
from real_data import read_intracranial, ridge_truth

import mne_mvar as mvar

ESTIMATORS = ("glasso-endemann", "glasso")
TRUTHS = {
    "sEEG, 10-20 s": lambda: ridge_truth("seeg", 10),
    "ECoG, all": lambda: ridge_truth("ecog"),
    "implant": lambda: mvar.simulate_implant(64, 1, rng=7)[1],
}


def gpdc(model: mvar.MVAR) -> np.ndarray:
    """Return broadband gPDC between different channels."""
    values = model.connectivity("gpdc").get_data("dense")
    return values[~np.eye(len(values), dtype=bool)]


def against_truth(n_seeds: int) -> None:
    """Print the mean errors, their ratio and its worst value over the seeds."""
    print(f"{'truth':<16}{'s':>4}{'endemann':>10}{'glasso':>8}{'ratio':>7}{'worst':>7}")
    for name, make in TRUTHS.items():
        truth = make()
        expected = gpdc(truth)
        for seconds in (10, 30, 60):
            errors = np.empty((n_seeds, 2))
            for seed in range(n_seeds):
                raw = truth.simulate(250 * seconds, rng=[seconds, seed])
                fits = (mvar.fit_mvar(raw, 8, estimator=e) for e in ESTIMATORS)
                errors[seed] = [np.abs(gpdc(fit) - expected).mean() for fit in fits]
            theirs, ours = errors.mean(axis=0) / expected.mean()
            worst = np.max(errors[:, 1] / errors[:, 0])
            row = f"{theirs:10.3f}{ours:8.3f}{ours / theirs:7.2f}{worst:7.2f}"
            print(f"{name:<16}{seconds:4}{row}", flush=True)


def held_out() -> None:
    """Print one-step errors on real data, over those of each channel's own past."""
    names = ("ols", "ridge-endemann", "ridge", "lassle", *ESTIMATORS)
    print(f"{'':<6}", *(f"{name:>16}" for name in names))
    for name, split, stop in (("seeg", 2500, 5000), ("ecog", 2000, 2500)):
        data, errors = read_intracranial(name).get_data(), []
        for estimator in (mvar.GroupLasso(1, refit=False), *names):
            model = mvar.fit_mvar(data[:, :split], 8, estimator=estimator, sfreq=250)
            squares = np.nanmean(model.residuals(data[:, split:stop]) ** 2, axis=1)
            errors.append(np.exp(np.log(squares).mean()))
        print(f"{name:<6}", *(f"{e / errors[0]:16.3f}" for e in errors[1:]), flush=True)


def main() -> None:
    """Run both studies."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="seeds in each cell")
    n_seeds = parser.parse_args().repeats
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "The fitted model is unstable")
    held_out()
    against_truth(n_seeds)


if __name__ == "__main__":
    main()
