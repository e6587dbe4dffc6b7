import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR
from varx_reference import SFREQ, driven_network, lag_matrices, ridge_fit

from mne_mvar import ScaledRidge, fit_mvar, fit_varx, select_order
from mne_mvar.estimators.basis import gaussian_basis

DATA, INPUTS, COEF, EXOG_COEF = driven_network()
ROIS = {"front": ["0", "1"], "back": ["2", "3"]}


def fit(data=DATA, inputs=INPUTS, order=2, exog_order=5, **options):
    return fit_varx(data, inputs, order, exog_order, sfreq=SFREQ, **options)


@given(order=st.integers(1, 6), exog_order=st.integers(1, 9))
def test_matches_statsmodels(order, exog_order):
    model = fit(order=order, exog_order=exog_order)
    skipped = max(order, exog_order - 1) - order
    lagged = np.array([np.roll(INPUTS, lag, axis=1) for lag in range(exog_order)])
    exog = lagged.reshape(2 * exog_order, -1).T
    reference = VAR(DATA.T[skipped:], exog[skipped:]).fit(order)
    expected = reference.coefs_exog[:, 1:].reshape(4, exog_order, 2).swapaxes(0, 1)
    assert_allclose(model.coef, reference.coefs, atol=1e-11)
    assert_allclose(model.exog_coef, expected, atol=1e-11)
    assert_allclose(model.noise_cov, reference.sigma_u_mle, atol=1e-11)
    assert model.n_samples == reference.nobs


@pytest.mark.parametrize("basis", [None, 3, np.eye(7)[:, 1:5]])
@pytest.mark.parametrize("penalty", [0, 0.3, 2])
def test_scaled_ridge_and_basis_follow_their_formulas(penalty, basis):
    model = fit(exog_order=7, estimator=ScaledRidge(penalty), basis=basis)
    functions = np.eye(7) if basis is None else basis
    functions = functions if np.ndim(functions) else gaussian_basis(7, basis)
    targets, groups = lag_matrices(DATA, INPUTS, 2, 7, functions)
    gamma = penalty / np.sqrt(len(targets) - 4 * 2 - 2 * 7)
    weights, products, _ = ridge_fit(targets, groups, gamma)
    assert_allclose(model.coef.transpose(2, 0, 1).reshape(8, 4), weights[:8])
    filters = functions @ weights[8:].reshape(2, -1, 4)
    assert_allclose(model.exog_coef, filters.transpose(1, 2, 0))
    assert_allclose(model.noise_cov, products / len(targets))


def test_scaled_ridge_serves_plain_models():
    targets, groups = lag_matrices(DATA, [], 2, 1)
    weights = ridge_fit(targets, groups, 0.5 / np.sqrt(len(targets) - 8))[0]
    model = fit_mvar(DATA, 2, estimator=ScaledRidge(0.5), sfreq=SFREQ)
    assert_allclose(model.coef.transpose(2, 0, 1).reshape(8, 4), weights)
    quiet = driven_network(n_inputs=1)[0][1:3]
    assert select_order(quiet, 8, estimator=ScaledRidge(), sfreq=SFREQ).order > 1


def test_a_basis_recovers_a_long_smooth_filter_better():
    rng = np.random.default_rng(0)
    inputs, truth = rng.normal(size=1500), 0.2 * np.hanning(60)
    data = (np.convolve(inputs, truth)[:1500] + rng.normal(size=1500))[None]
    free, smooth = (
        np.linalg.norm(fit(data, inputs, 1, 60, basis=b).exog_coef[:, 0, 0] - truth)
        for b in (None, 10)
    )
    assert smooth < 0.7 * free


@pytest.mark.parametrize(
    "estimator", ["ols", ScaledRidge(), "ridge", "glasso", "lasso"]
)
def test_estimators_find_the_truth_in_any_units(estimator):
    model = fit(estimator=estimator)
    assert_allclose(model.coef, COEF, atol=0.1)
    assert_allclose(model.exog_coef, EXOG_COEF, atol=0.12)

    gains = np.array([1e-6, 1e-13, 1e-5, 1e-12])[:, None]
    input_gains = np.array([1e5, 1e-9])[:, None]
    info = mne.create_info(4, SFREQ, ["eeg", "mag", "eeg", "mag"])
    raw = mne.io.RawArray(gains * (DATA + 100), info)
    scaled = fit(raw, input_gains * (INPUTS + 1e4), estimator=estimator)
    assert_allclose(scaled.coef / gains * gains.T, model.coef, atol=1e-5)
    assert_allclose(
        scaled.exog_coef / gains * input_gains.T, model.exog_coef, atol=1e-5
    )


def test_group_lasso_drops_whole_input_filters():
    noise = np.random.default_rng(1).normal(size=(6, DATA.shape[1]))
    kept = fit(inputs=np.r_[INPUTS, noise], estimator="glasso").exog_coef != 0
    assert (kept.all(axis=0) == kept.any(axis=0)).all()
    assert kept[0, 0, 0] and kept[0, 3, 1]
    assert kept[:, :, 2:].mean() < 0.4


@pytest.mark.parametrize("estimator", ["ridge", "glasso"])
def test_an_event_in_only_one_fold(estimator):
    event = 1.0 * (np.arange(DATA.shape[1]) == 700)
    model = fit(DATA + 40 * event, [INPUTS, event], estimator=estimator)
    assert np.isfinite(model.exog_coef).all()
    assert_allclose(model.exog_coef[..., :2], EXOG_COEF, atol=0.4)


def test_all_roi_components_give_the_same_model():
    plain, reduced = fit(rois=ROIS), fit(rois=ROIS, pca=1.0)
    assert_allclose(reduced.impulse_response(9), plain.impulse_response(9), atol=1e-10)
    assert_allclose(reduced.predict(DATA, INPUTS), plain.predict(DATA, INPUTS))
    assert_allclose(*(m.connectivity("bgpdc").get_data() for m in (plain, reduced)))
    fewer = fit(rois=ROIS, pca=0.3, estimator="glasso", basis=3)
    assert fewer.exog_coef.shape == (5, 2, 2)
    assert fewer.impulse_response(9).shape == (9, 4, 2)


def test_differences_keep_the_meaning_of_the_response():
    data, inputs = DATA.cumsum(axis=1), INPUTS.cumsum(axis=1)
    model = fit(data, inputs, difference=True)
    assert_allclose(model.exog_coef, fit(DATA[:, 1:], INPUTS[:, 1:]).exog_coef)
    again = fit(model.simulate(inputs.shape[1], inputs, rng=0))
    assert_allclose(again.exog_coef, model.exog_coef, atol=0.15)


def test_order_by_criterion():
    model = fit(order="bic")
    assert model.order >= 2
    assert model.settings["order_criterion"] == "bic"


TIMES = np.arange(DATA.shape[1])


@pytest.mark.parametrize("estimator", ["ols", "ridge"])
@pytest.mark.parametrize(
    ("odd", "message"),
    [
        (np.full(len(TIMES), 0.1), "'odd' is constant"),
        (3 * INPUTS[0] + 1, "'a', 'odd' are collinear"),
        (np.roll(INPUTS[1], 2).astype("f4"), "'b', 'odd' are collinear"),
        (INPUTS.sum(axis=0), "'a', 'b', 'odd' are collinear"),
        (2 * DATA[2], "'odd' is a copy of the channel 2"),
        (len(TIMES) - 2 == TIMES, "'odd' is constant at the lags 2, 3, 4"),
    ],
)
def test_useless_inputs_are_named(odd, message, estimator):
    with pytest.raises(ValueError, match=message):
        fit(inputs={"a": INPUTS[0], "b": INPUTS[1], "odd": odd}, estimator=estimator)


@pytest.mark.parametrize("odd", [np.sin(TIMES / 9), DATA[0] + DATA[1]])
def test_an_input_that_least_squares_cannot_fit_is_named(odd):
    with pytest.raises(ValueError, match="lags of the input 'odd' are collinear"):
        fit(inputs={"a": INPUTS[0], "odd": odd, "b": INPUTS[1]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exog_order": 0}, "exog_order must be at least 1"),
        ({"exog_order": 600}, "901 usable rows with exog_order=600"),
        ({"exog_order": 600, "basis": 5, "estimator": ScaledRidge()}, "more rows"),
        ({"basis": 6}, "more functions"),
        ({"basis": np.ones((5, 2))}, "independent columns"),
        ({"estimator": ScaledRidge(-1)}, "penalty must be at least 0"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_total_response_resembles_the_evoked_response_of_real_eeg(eeg):
    events, event_id = mne.events_from_annotations(eeg)
    epochs = mne.Epochs(eeg, events, event_id["square"], -0.2, 95 / 128, picks="eeg")
    evoked = epochs.average().crop(0)
    response = fit_varx(eeg, "square", 16, 96).to_evoked(96, info=eeg.info)["square"]
    assert response.ch_names == evoked.ch_names
    assert np.corrcoef(response.data.ravel(), evoked.data.ravel())[0, 1] > 0.95
    assert np.std(response.data) == pytest.approx(np.std(evoked.data), rel=0.15)


def test_grip_force_as_the_input(data_dir):
    (fname,) = (data_dir / "gripforce_bids").rglob("*.vhdr")
    raw = mne.io.read_raw(fname, preload=True, verbose="error").resample(250)
    raw.drop_channels("ECOG_RIGHT_5")  # The ECoG channels sum to zero.
    model = fit_varx(raw, "MOV_RIGHT", 10, 50, basis=8)
    assert model.exog_names == ["MOV_RIGHT"]
    assert model.ch_names == raw.ch_names[:-1]
    variances = np.nanvar(model.residuals(raw), axis=1)
    assert_allclose(variances, np.diag(model.noise_cov), rtol=1e-6)
    assert np.isfinite(model.granger_test().exog_pvalue).all(axis=None)
