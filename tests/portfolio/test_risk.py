import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf
from sklearn.decomposition import PCA

from quantxcov.errors import InputError, MethodWarning
from quantxcov.risk.models import Factor, LedoitPeche, LedoitWolf, RiskEstimate, Sample


def standardised(history):
    volatility = history.std(ddof=0).to_numpy()
    return (history - history.mean()).to_numpy() / volatility, np.outer(volatility, volatility)


def test_sample_is_the_sample_covariance(make_history):
    history = make_history()
    pd.testing.assert_frame_equal(Sample().covariance(history), history.cov(ddof=0), rtol=1e-10, atol=0)


def test_sample_warns_when_dates_are_few(make_history):
    history = make_history(assets=30, dates=20)
    with pytest.warns(MethodWarning, match="fewer than two dates for each asset"):
        assert_allclose(Sample().covariance(history), history.cov(ddof=0), atol=1e-16)


@pytest.mark.parametrize("dates", [20, 250])
def test_ledoit_wolf_is_scikit_learns_on_correlations(make_history, dates):
    history = make_history(assets=30, dates=dates)
    scores, scale = standardised(history)
    assert_allclose(LedoitWolf().covariance(history), ledoit_wolf(scores)[0] * scale, atol=1e-16)


def test_factor_has_the_covariances_of_probabilistic_pca(make_history):
    history = make_history(assets=12)
    scores, scale = standardised(history)
    expected = PCA(3).fit(scores).get_covariance() * 249 / 250
    np.fill_diagonal(expected, 1)
    assert_allclose(Factor(3).covariance(history), expected * scale, atol=1e-15)


def test_factor_finds_the_same_components_with_more_assets_than_dates(make_history):
    history = make_history(assets=40, dates=25)
    doubled = pd.concat([history, history])
    assert_allclose(Factor(3).covariance(history), Factor(3).covariance(doubled), atol=1e-15)


def test_factor_never_forms_a_square_matrix(make_history):
    history = make_history(assets=4000, dates=60)
    tracemalloc.start()
    loadings = Factor().estimate(history).loadings
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert loadings.shape == (4000, 10)
    assert peak < 4000 * 4000 * 8 / 8


@pytest.mark.parametrize("model", [LedoitWolf(), LedoitPeche(), Factor(1)], ids=repr)
def test_cleaning_lowers_the_true_risk_of_the_least_variance_portfolio(model):
    rng = np.random.default_rng(0)
    betas = rng.uniform(0.3, 1.2, 60)
    truth = np.outer(betas, betas) + np.eye(60)
    history = pd.DataFrame(rng.multivariate_normal(np.zeros(60), truth, 80))

    def true_risk(covariance):
        weights = np.linalg.solve(covariance, np.ones(60))
        return weights @ truth @ weights / weights.sum() ** 2

    assert true_risk(model.covariance(history)) < 0.75 * true_risk(history.cov())


@pytest.mark.filterwarnings("ignore::quantxcov.errors.MethodWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("model", [Sample(), LedoitWolf(), LedoitPeche(), Factor(3)], ids=repr)
@given(
    assets=st.integers(1, 25),
    dates=st.integers(1, 40),
    missing=st.sampled_from([0, 0.1, 0.7]),
    extra=st.sampled_from(["none", "copy", "constant", "empty"]),
)
def test_always_positive_semidefinite_with_each_assets_variance(
    make_history, model, assets, dates, missing, extra
):
    history = make_history(assets, dates)
    history = history.mask(np.random.default_rng(0).random(history.shape) < missing)
    if extra != "none":
        history["extra"] = {"copy": history["a0"], "constant": 0.01, "empty": np.nan}[extra]
    before = history.copy()
    covariance = model.covariance(history).to_numpy()
    assert np.linalg.eigvalsh(covariance)[0] > -1e-16
    assert_allclose(np.diag(covariance), history.var(ddof=0).fillna(0), atol=1e-16)
    assert history.equals(before)


def test_bad_input():
    with pytest.raises(InputError, match="whole number"):
        Factor(0)
    with pytest.raises(InputError, match="infinite"):
        Sample().covariance(pd.DataFrame({"a": [0.1, np.inf]}))
    for matrix in ([[1, 2], [2, 1]], [[1, 0.5], [0, 1]], [[1, np.nan], [np.nan, 1]]):
        with pytest.raises(InputError, match="The covariance"):
            RiskEstimate.from_covariance(matrix)


def test_demeaned_returns_keep_their_covariance_without_a_qr_decomposition(make_history, monkeypatch):
    history = make_history(assets=12)
    history = history.sub(history.mean(axis=1), axis=0)
    plain = LedoitWolf().estimate(history)  # its shrinkage is above the floor here
    monkeypatch.setattr(np.linalg, "qr", lambda *_, **__: pytest.fail("it went the slow way"))
    found = LedoitWolf(floor=True).estimate(history)
    assert found.loadings.shape == (12, 12)
    covariances = (one.loadings @ one.loadings.T + np.diag(one.specific) for one in (found, plain))
    np.testing.assert_allclose(*covariances, rtol=1e-9, atol=1e-18)
