"""Figs. 3 and 4 of Fortier and Henningsen: the order that cross-validation finds.

Each cell is the most frequent order and its share of the repeats, for the plain
minimum of their 10-fold error at a fixed penalty, and for this package's defaults.
"""

import argparse
import sys
import warnings
from collections import Counter
from pathlib import Path

import mne
import numpy as np

import mne_mvar as mvar

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from known import fortier

PENALTIES = (1, 0.1, 0)


def best_orders(raw: mne.io.BaseRaw) -> list[int]:
    """Return the best of the orders 1 to 10 at each penalty, by "cv" and by BIC."""
    variances = raw.get_data().var(axis=1)
    # Their penalty is in the data's units, and ours is for a mean variance of 1.
    penalties = np.divide(PENALTIES, variances.mean())
    ridge = mvar.Ridge(penalties, scaling="length", own_past="penalized")
    errors = variances @ mvar.select_order(raw, 10, estimator=ridge).cv_errors
    defaults = [mvar.select_order(raw, 10, criterion=c).order for c in ("cv", "bic")]
    return [*(1 + errors.argmin(axis=0)).tolist(), *defaults]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50)
    n_repeats = parser.parse_args().repeats
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "The best order")
    headings = [*(f"λ = {penalty}" for penalty in PENALTIES), "cv", "bic"]
    print("equation  order  samples", *(f"{heading:>11}" for heading in headings))
    for equation in (9, 10):
        truth = fortier(equation)
        for n_times in (500, 5000):
            found = [
                best_orders(truth.simulate(n_times, rng=s)) for s in range(n_repeats)
            ]
            modes = [
                Counter(column).most_common(1)[0] for column in np.transpose(found)
            ]
            cells = (f"{order:4} ({count / n_repeats:4.0%})" for order, count in modes)
            print(f"{equation:8}{truth.order:7}{n_times:9}", *cells, flush=True)


if __name__ == "__main__":
    main()
