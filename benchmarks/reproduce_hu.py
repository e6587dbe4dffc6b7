"""Tables 1 to 6 of Hu et al.: least squares, LASSO and LASSLE on sparse networks.

The error is the sum of squared coefficient errors, times 1000, at 10,000 samples.
"""

import argparse

import mne
import numpy as np

import mne_mvar as mvar
from mne_mvar.measures.dynamics import run_forward

SIZES = ((10, 1), (10, 5), (10, 10), (50, 1), (50, 2), (100, 1))
#: Innovations of mean 0 and variance 0.1. The degrees of freedom are our choice.
NOISES = {
    "Gaussian": lambda rng, shape: rng.normal(0, np.sqrt(0.1), shape),
    "t(5)": lambda rng, shape: rng.standard_t(5, shape) * np.sqrt(0.06),
    "chi2(4)": lambda rng, shape: (rng.chisquare(4, shape) - 4) * np.sqrt(0.1 / 8),
}
#: As in the paper, the own lags are penalised too.
ESTIMATORS = (
    "ols",
    mvar.Lasso(own_past="penalized"),
    mvar.Lasso(own_past="penalized", refit=True),
)


def main() -> None:
    """Print one line for each row of the six tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    n_repeats = parser.parse_args().repeats
    mne.set_log_level("error")
    print(
        "noise    network    channels order    LSE  LASSO LASSLE  zeros: LASSO LASSLE"
    )
    for noise, draw in NOISES.items():
        for kind in ("cluster", "scale-free"):
            for n, order in SIZES:
                errors, zeros = np.zeros((2, n_repeats, 3))
                for repeat in range(n_repeats):
                    rng = np.random.default_rng([n, order, repeat])
                    truth = mvar.random_network(n, order, kind=kind, rng=rng).coef
                    data = run_forward(truth, draw(rng, (1, n, 10_500)))[0, :, 500:]
                    for index, estimator in enumerate(ESTIMATORS):
                        coef = mvar.fit_mvar(
                            data, order, estimator=estimator, sfreq=1
                        ).coef
                        errors[repeat, index] = 1000 * np.sum((coef - truth) ** 2)
                        zeros[repeat, index] = np.mean(coef[truth == 0] == 0)
                print(
                    f"{noise:<9}{kind:<11}{n:8}{order:6}",
                    *(f"{error:6.1f}" for error in errors.mean(axis=0)),
                    " " * 6,
                    *(f"{share:6.1%}" for share in zeros.mean(axis=0)[1:]),
                    flush=True,
                )


if __name__ == "__main__":
    main()
