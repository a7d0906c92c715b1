import numpy as np
import pandas as pd
import pytest

import quantxcov as qx


def test_the_simulated_market_has_the_truth_that_it_states():
    market = qx.simulated_market(40_000, 3, 4, factor_correlation=0.4, persistence=0.5)
    x, later = market.factors.to_numpy()[:-1], market.returns.to_numpy()[1:]
    np.testing.assert_allclose(later.T @ x / len(x), market.cross_covariance, atol=4e-4)
    surprise = later - market.expected_returns.to_numpy()[:-1]
    np.testing.assert_allclose(surprise.T @ x / len(x), 0, atol=3e-4)
    assert market.factors.corr().iloc[0, 1] == pytest.approx(0.4, abs=0.03)
    assert market.factors.iloc[:, 0].autocorr() == pytest.approx(0.5, abs=0.03)


def test_a_seed_fixes_the_market():
    first, again, other = (qx.simulated_market(20, seed=seed).returns for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_frenchs_portfolios_are_excess_returns_dated_at_month_end():
    from linearmodels.datasets import french

    raw, returns = french.load().iloc[0], qx.french_portfolios()
    assert returns.shape == (819, 30)
    assert returns.loc["1949-01-31", "NoDur"] == pytest.approx(raw.NoDur - raw.RF)
