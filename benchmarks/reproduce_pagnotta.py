"""Simulations 1 to 3 of Pagnotta and Plomp (2018), with this package.

    python benchmarks/reproduce_pagnotta.py                      # coarse grids
    python benchmarks/reproduce_pagnotta.py --full --repeats 50  # the paper's
    python benchmarks/reproduce_pagnotta.py --smoother           # against the best GLKF

The networks are built from the paper's text, so compare trends, not values. A cell is
the mean over repeats, and is "-" if the filter or its simulation diverged in any.
"""

import argparse
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd

import mne_mvar as mvar
from mne_mvar.stats.fit_quality import DivergedError

FILTERS = {
    "RLS-ST": (mvar.RLS, "single"),
    "RLS-MT": (mvar.RLS, "multi"),
    "GLKF-ST": (mvar.GLKF, "single"),
    "GLKF-MT": (mvar.GLKF, "multi"),
    "MVAAR-ST": (mvar.MVAAR, "single"),
    "DEKF-ST": (mvar.DEKF, "single"),
}
#: The paper's 18 adaptation coefficients.
CONSTANTS = np.geomspace(0.001, 0.7, 18)
#: The constant of Simulations 2 and 3, which is the paper's for its recordings.
FIXED_CONSTANT = 0.02
#: Every filter is scored from here on, in seconds, when all start-ups are over.
TMIN = 0.25
N_FREQS = 24
FORMATS = {
    "goodness of fit (%)": "{:.1f}",
    "consistency (%)": "{:.1f}",
    "misses": "{:.3f}",
    "false alarms": "{:.4f}",
    "peak delay (ms)": "{:.0f}",
}

Scores = dict[str, float]
#: A title, the filter, the value of what is varied, and the scores.
Rows = Iterator[tuple[str, str, Any, Scores]]


def evaluate(
    epochs: Any, truth: Any, order: int, fmax: float, **options: Any
) -> Scores:
    """Fit one model, and return the paper's five scores."""
    with warnings.catch_warnings(record=True) as caught:
        # The grids include constants that are far too large, on purpose.
        warnings.filterwarnings("always", ".*(diverged|mostly noise)")
        try:
            model = mvar.fit_tvmvar(epochs, order, **options)
        except RuntimeError:
            return dict.fromkeys(FORMATS, np.nan)
    if any("diverged" in str(warning.message) for warning in caught):
        return dict.fromkeys(FORMATS, np.nan)
    misses, false_alarms, delay = mvar.score_tracking(
        model, truth, freqs=np.linspace(0, fmax, N_FREQS), tmin=TMIN
    )
    quality = mvar.goodness_of_fit(model, epochs, tmin=TMIN), consistency(model, epochs)
    return dict(
        zip(FORMATS, (*quality, misses, false_alarms, 1e3 * delay), strict=True)
    )


def consistency(model: Any, epochs: Any) -> float:
    """Return the percent consistency, or NaN if the model's simulation explodes."""
    try:
        return mvar.percent_consistency(model, epochs, tmin=TMIN, rng=0)
    except DivergedError:
        return np.nan


def evaluate_all(
    epochs: Any, truth: Any, order: int, fmax: float, constant: float
) -> Iterator[tuple[str, Scores]]:
    """Score the paper's six filters at one constant."""
    for name, (kind, trials) in FILTERS.items():
        options = {"estimator": kind(constant), "trials": trials}
        yield name, evaluate(epochs, truth, order, fmax, **options)


def vary_adaptation(seed: int, full: bool) -> Rows:
    """Run Simulation 1.

    The paper: all miss connections at small constants, and do well near 0.02. Above
    it, only GLKF-ST and MVAAR-ST still gain. GLKF-MT has the least delay.
    """
    epochs, truth = mvar.simulate_time_varying("five-node", rng=seed)
    title = "By adaptation coefficient"
    untuned = evaluate(epochs, truth, 3, 250)
    for constant in CONSTANTS if full else CONSTANTS[3::5]:
        label = f"{constant:.2g}"
        for name, scores in evaluate_all(epochs, truth, 3, 250, constant):
            yield title, name, label, scores
        yield title, "smoother (untuned)", label, untuned


def vary_order(seed: int, full: bool) -> Rows:
    """Run Simulation 2.

    The paper: misses are high below the imposed lag, and stable above it. False alarms
    rise with the order, fastest for GLKF-MT. Most filters find the peak late.
    """
    for lag in (4, 8, 12, 16, 20) if full else (8,):
        epochs, truth = mvar.simulate_time_varying("two-node", lag=lag, rng=seed)
        title = f"Lag of {lag} ms, by order"
        for order in range(2, 23, 2) if full else (2, 8, 16):
            for name, scores in evaluate_all(epochs, truth, order, 500, FIXED_CONSTANT):
                yield title, name, order, scores
            yield title, "smoother", order, evaluate(epochs, truth, order, 500)


def vary_rate(seed: int, full: bool) -> Rows:
    """Run Simulation 3.

    The paper: downsampling lowers the fit and the false alarms. It raises the misses,
    except that those of GLKF-MT hold down to 400-600 Hz. Short influences are missed.
    """
    for duration in (0.02, 0.05, 0.1, 0.15) if full else (0.15,):
        original, truth = mvar.simulate_time_varying(
            "two-node", duration=duration, rng=seed
        )
        title = f"Influence of {1e3 * duration:g} ms, by sampling rate in Hz"
        for sfreq in range(1000, 0, -100) if full else (1000, 500, 100):
            epochs = original.copy().resample(sfreq, method="polyphase")
            order = sfreq // 100
            for name, scores in evaluate_all(epochs, truth, order, 50, FIXED_CONSTANT):
                yield title, name, sfreq, scores
            yield title, "smoother", sfreq, evaluate(epochs, truth, order, 50)


SIMULATIONS = {1: vary_adaptation, 2: vary_order, 3: vary_rate}


def print_simulation(number: int, seeds: range, full: bool) -> None:
    """Print one table for each condition: scores and filters, by what is varied."""
    simulation = SIMULATIONS[number]
    claims = " ".join(str(simulation.__doc__).partition("\n")[2].split())
    print(f"\nSimulation {number}, mean of {len(seeds)}\n{textwrap.fill(claims, 80)}")
    cells: dict[str, Any] = defaultdict(lambda: defaultdict(list))
    for seed in seeds:
        for title, name, value, scores in simulation(seed, full):
            for score, result in scores.items():
                cells[title][score, name, value].append(result)
    for title, results in cells.items():
        table: dict[tuple[str, str], dict[Any, str]] = defaultdict(dict)
        for key in sorted(results, key=lambda key: list(FORMATS).index(key[0])):
            score, name, value = key
            mean = np.mean(results[key])
            table[score, name][value] = (
                "-" if np.isnan(mean) else FORMATS[score].format(mean)
            )
        print(f"\n{title}\n{pd.DataFrame(table).T.to_string()}")


def compare_smoother(seeds: range) -> None:
    """Set the untuned smoother beside GLKF at the best of the paper's constants."""
    fits = {("smoother", np.nan): {}} | {
        (name, constant): {"estimator": mvar.GLKF(constant), "trials": FILTERS[name][1]}
        for name in ("GLKF-MT", "GLKF-ST")
        for constant in CONSTANTS
    }
    freqs, rows = np.linspace(0, 250, N_FREQS), []
    for seed in seeds:
        epochs, truth = mvar.simulate_time_varying("five-node", rng=seed)
        for (name, constant), options in fits.items():
            model = mvar.fit_tvmvar(epochs, 3, **options)
            scores = mvar.score_tracking(model, truth, freqs=freqs, tmin=TMIN)
            rows.append({"filter": name, "constant": constant} | scores._asdict())
    table = pd.DataFrame(rows)
    table["sum"] = table["misses"] + table["false_alarms"]
    table["delay (samples)"] = table.pop("peak_delay") * truth.sfreq
    groups = table.groupby(["filter", "constant"], dropna=False)
    means = (
        groups.mean()
        .assign(**{"its SE": groups["delay (samples)"].sem()})
        .reset_index()
    )
    best = means.loc[means.groupby("filter")["sum"].idxmin()].set_index("filter")
    ratio = best["sum"]["smoother"] / best["sum"].drop("smoother").min()
    print(f"Five nodes, 20 trials, seeds {seeds[0]} to {seeds[-1]}")
    print(best.to_string(float_format="{:.3g}".format, na_rep="untuned"))
    print(f"The smoother has {ratio:.2f} of the best GLKF's misses plus false alarms.")


def main() -> None:
    """Run what the command line asks for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, help="1, or 20 with --smoother")
    parser.add_argument("--seed", type=int, default=1000, help="of the first repeat")
    parser.add_argument(
        "--simulations",
        type=int,
        nargs="+",
        choices=SIMULATIONS,
        default=list(SIMULATIONS),
    )
    parser.add_argument("--full", action="store_true", help="use the paper's grids")
    parser.add_argument(
        "--smoother", action="store_true", help="compare it with GLKF instead"
    )
    arguments = parser.parse_args()
    repeats = arguments.repeats
    if repeats is None:
        repeats = 20 if arguments.smoother else 1
    elif repeats < 1:
        parser.error("--repeats must be at least 1")
    seeds = range(arguments.seed, arguments.seed + repeats)
    mne.set_log_level("error")
    if arguments.smoother:
        compare_smoother(seeds)
    else:
        for number in arguments.simulations:
            print_simulation(number, seeds, arguments.full)


if __name__ == "__main__":
    main()
