"""False positives and coverage of every test and interval, in seeded simulations.

Each figure is a mean over data sets, and over the connections within each. Its standard
error is that between data sets. Each study runs its own multiple of ``--repeats``.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import mne
import numpy as np
import scipy.signal

import mne_mvar as mvar
from mne_mvar.utils.typing import Array

SFREQ, ALPHA = 100.0, 0.05
#: The fewest surrogates with which a test at 0.05 is exact.
N_SURROGATES = 19
Rates = dict[str, Any]


def chain(correlation: float = 0.0) -> mvar.MVAR:
    """Return four oscillators of order 2, of which 0 drives 1, and 1 drives 2."""
    coef = np.array([0.8 * np.eye(4), -0.4 * np.eye(4)])
    coef[0, 1, 0], coef[1, 2, 1] = 0.3, 0.25
    return mvar.MVAR(coef, correlation + (1 - correlation) * np.eye(4), SFREQ)


def independent(pole: float = 0.8) -> mvar.MVAR:
    """Return four unconnected, autocorrelated channels."""
    return mvar.MVAR(pole * np.eye(4)[None], np.eye(4), SFREQ)


def with_evoked(epochs: Any) -> Any:
    """Add one response to all epochs, two samples later in each next channel."""
    delayed = np.arange(len(epochs.times)) - 2 * np.arange(4)[:, None] - 20
    response = 6 * np.exp(-((delayed / 8) ** 2)) * np.sin(delayed / 2)
    return mne.EpochsArray(epochs.get_data() + response, epochs.info)


def rejected(con: Any, where: Array | None = None) -> Array:
    """Tell which p-values between different nodes are significant."""
    p = con.get_data("dense")
    return p[~np.eye(len(p), dtype=bool) if where is None else where] <= ALPHA


def whiteness(rng: np.random.Generator) -> Rates:
    """Test the residuals of right models, and of one whose order is too low."""
    raw = chain().simulate(500, rng=rng)
    epochs = chain().simulate(60, n_epochs=10, rng=rng)
    cases = {
        "OLS": (raw, 2, {}),
        "OLS, order too low": (raw, 1, {}),
        "OLS, epochs less their mean": (epochs, 2, {"subtract_evoked": True}),
        "ridge": (raw, 2, {"estimator": "ridge"}),
        "group LASSO": (raw, 2, {"estimator": "glasso"}),
        "group LASSO, order too low": (raw, 1, {"estimator": "glasso"}),
    }
    rates = {}
    for name, (inst, order, options) in cases.items():
        model = mvar.fit_mvar(inst, order, **{"estimator": "ols"} | options)
        report: Any = mvar.diagnose(model, inst)
        rates[name] = report.whiteness.pvalue <= ALPHA
        rates[f"{name}, by channel"] = report.channel_pvalues <= ALPHA
    return rates


def analytic(rng: np.random.Generator) -> Rates:
    """Test absent connections by the analytic thresholds."""
    evoked = with_evoked(independent().simulate(60, n_epochs=10, rng=rng))
    absent = ~chain().support.T
    cases = {
        "independent": (independent().simulate(500, rng=rng), False, None),
        "evoked, subtracted": (evoked, True, None),
        "evoked, left in": (evoked, False, None),
        "chain": (chain().simulate(500, rng=rng), False, absent),
        "chain, correlated noise": (chain(0.7).simulate(500, rng=rng), False, absent),
    }
    rates = {}
    for name, (inst, subtract, where) in cases.items():
        model = mvar.fit_mvar(inst, 2, estimator="ols", subtract_evoked=subtract)
        test = mvar.pdc_threshold(model, inst, freqs=[0, 10, 25, 40])
        rates[name] = rejected(test.pvalue, where)
    return rates


def _surrogates(cases: dict[str, Any], rng: np.random.Generator) -> Rates:
    rates = {}
    for name, (inst, kind, options, where) in cases.items():
        model = mvar.fit_mvar(inst, 2, **{"estimator": "ols"} | options)
        test = mvar.surrogate_test(
            model,
            inst,
            "gpdc",
            kind=kind,
            freqs=[10],
            correction="max",
            n_draws=N_SURROGATES,
            rng=rng,
        )
        rates[name] = rejected(test.uncorrected_pvalue, where)
        rates[f"{name}: any, after max"] = rejected(test.pvalue, where).any()
    return rates


def surrogates(rng: np.random.Generator) -> Rates:
    """Test absent connections against surrogates."""
    epochs, absent = (
        independent().simulate(60, n_epochs=10, rng=rng),
        ~chain().support.T,
    )
    evoked, subtract = with_evoked(epochs), {"subtract_evoked": True}
    mixed = chain(0.7).simulate(500, rng=rng)
    cases = {
        "phase, independent": (independent().simulate(500, rng=rng), "phase", {}, None),
        "phase, evoked, subtracted": (evoked, "phase", subtract, None),
        "phase, evoked, left in": (evoked, "phase", {}, None),
        "shuffle, independent": (epochs, "shuffle", {}, None),
        "shuffle, evoked, left in": (evoked, "shuffle", {}, None),
        "phase, chain": (chain().simulate(500, rng=rng), "phase", {}, absent),
        "phase, chain, correlated noise": (mixed, "phase", {}, absent),
    }
    return _surrogates(cases, rng)


def penalized_surrogates(rng: np.random.Generator) -> Rates:
    """Test absent connections of penalised fits against surrogates."""
    raw = independent().simulate(500, rng=rng)
    names = ("ridge", "glasso")
    return _surrogates({n: (raw, "phase", {"estimator": n}, None) for n in names}, rng)


def _coverage(
    inst: Any, estimator: str, n_draws: int, rng: np.random.Generator, **options: str
) -> Rates:
    truth, model = chain(), mvar.fit_mvar(inst, 2, estimator=estimator)
    found: Any = mvar.bootstrap(
        model, inst, "gpdc", freqs=[10], n_draws=n_draws, rng=rng, **options
    )
    inside = (found.coef_lower <= truth.coef) & (truth.coef <= found.coef_upper)
    lower, upper = found.lower.get_data("dense"), found.upper.get_data("dense")
    gpdc = truth.spectral_connectivity("gpdc", [10]).get_data("dense")
    covered, between = (lower <= gpdc) & (gpdc <= upper), ~np.eye(4, dtype=bool)
    name = ", ".join([estimator, *options.values()])
    return {
        f"{name}: coefficients of connections": inside[(truth.coef != 0) & between],
        f"{name}: all coefficients": inside,
        f"{name}: gPDC of connections": covered[truth.support.T & between],
        f"{name}: gPDC of absent ones": covered[~truth.support.T],
    }


def bootstrap(rng: np.random.Generator) -> Rates:
    """Find how often the 95% intervals of least squares hold the truth."""
    raw, epochs = (
        chain().simulate(500, rng=rng),
        chain().simulate(25, n_epochs=30, rng=rng),
    )
    return (
        _coverage(raw, "ols", 39, rng, kind="residuals")
        | _coverage(raw, "ols", 39, rng, interval="basic")
        | _coverage(epochs, "ols", 39, rng, kind="epochs")
    )


def penalized_bootstrap(rng: np.random.Generator) -> Rates:
    """Find how often the 95% intervals of penalised fits hold the truth."""
    raw, rates = chain().simulate(500, rng=rng), {}
    for estimator in ("ridge", "glasso", "lassle"):
        rates |= _coverage(raw, estimator, 39, rng)
    return rates


def conditions(rng: np.random.Generator) -> Rates:
    """Compare two conditions that do not differ, in 247 epochs."""
    index, rates = np.arange(247), {}
    designs = {"scattered": rng.permutation(247) < 100, "in runs": index // 10 % 3 == 0}
    for memory in (0.0, 0.5):
        noise = rng.standard_normal((247, 1, 4, 4))
        coef = 0.3 + 0.02 * scipy.signal.lfilter([1], [1, -memory], noise, axis=0)
        model = mvar.EpochsMVAR(coef / 2, np.eye(4), SFREQ)
        con = model.spectral_connectivity("pdc", [10])
        for design, first in designs.items():
            for size in (1, 5, 10) if memory and design == "in runs" else (5,):
                test = mvar.compare_conditions(
                    con, first, ~first, block_size=size, n_draws=99, rng=rng
                )
                name = f"{design}, correlation {memory:g}, blocks of {size}"
                rates[name] = rejected(test.pvalue)
    return rates


def subjects(rng: np.random.Generator) -> Rates:
    """Find how often 95% BCa intervals hold the true mean difference."""
    rates = {}
    for count in (5, 10, 20, 40):
        shape = (count, 50)
        draws = {"normal": rng.normal(1, 1, shape), "skewed": rng.exponential(1, shape)}
        for name, values in draws.items():
            found = mvar.paired_difference(values, 0 * values, n_draws=1000, rng=rng)
            rates[f"{count} subjects, {name}"] = (found.lower <= 1) & (found.upper >= 1)
    return rates


#: Each study, with its number of data sets as a multiple of ``--repeats``.
STUDIES: dict[Callable[[np.random.Generator], Rates], float] = {
    whiteness: 2,
    analytic: 0.6,
    surrogates: 0.8,
    penalized_surrogates: 0.2,
    bootstrap: 0.6,
    penalized_bootstrap: 0.15,
    conditions: 1,
    subjects: 0.5,
}


def run(study: Callable[[np.random.Generator], Rates], repeats: int) -> None:
    """Print the rates of one study."""
    means = defaultdict(list)
    for repeat in range(repeats):
        for name, hits in study(np.random.default_rng([2018, repeat])).items():
            means[name].append(100 * np.mean(hits))
    print(f"\n{study.__doc__} ({repeats} data sets)")
    for name, values in means.items():
        error = np.std(values, ddof=1) / np.sqrt(repeats)
        print(f"  {name:<52}{np.mean(values):6.1f}% ± {error:.1f}", flush=True)


def main() -> None:
    """Run the studies."""
    names = [study.__name__ for study in STUDIES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    # Some cases break a method's assumptions on purpose.
    warnings.filterwarnings("ignore", "The epochs share|Some intervals rest")
    for study, factor in STUDIES.items():
        if study.__name__ in arguments.only:
            run(study, max(2, round(factor * arguments.repeats)))


if __name__ == "__main__":
    main()
