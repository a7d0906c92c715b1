"""The warning on factors that wander with the returns."""

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import MethodWarning

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
NOISE, RETURNS = qx.simulated_market(1300, 4, 4, strengths=(), seed=3)[:2]
PRICES = (1 + RETURNS).cumprod()


def doubts(factors, returns=RETURNS, make=qx.Strategy, **settings):
    strategy = make(**{"refit": 390} | settings)
    return [
        note for note in qx.target_weights(factors, returns, strategy, force=True).notes if "wander" in note
    ]


@pytest.mark.parametrize("make", [qx.Strategy, qx.Strategy.recommended])
@pytest.mark.parametrize("rows", [20, 252])
def test_a_rolling_zscore_does_not_hide_prices(make, rows):
    assert doubts(qx.signals.rolling_zscore(PRICES, rows), make=make)


def test_only_the_factor_that_wanders_is_named_though_the_last_window_lacks_it():
    factors = NOISE.assign(F2=np.append(100 * (PRICES["A1"][:650] - 1), NOISE["F2"][650:]))
    assert "returns: F2." in doubts(factors)[0]
    assert not doubts(factors[650:], RETURNS[650:])


def test_a_monthly_dividend_yield_is_found_behind_a_zscore_and_a_delay():
    returns = RETURNS[:500].set_axis(pd.date_range("1970-01-31", periods=500, freq="ME"))
    scores = qx.signals.rolling_zscore(1 / (1 + returns["A1"]).cumprod(), 60)
    assert doubts(scores, returns, window=120, delay=20)


@pytest.mark.parametrize(
    "factors",
    [None, NOISE.cumsum(), NOISE.cumsum().rolling(30).mean(), qx.signals.momentum(RETURNS, 63, skip=2)],
    ids=["past returns", "unrelated levels", "smooth ones", "momentum"],
)
def test_ordinary_factors_pass(factors):
    assert not doubts(factors)


@pytest.mark.parametrize("horizon", [1, 21])
def test_slow_factors_that_truly_predict_pass(horizon):
    factors, returns = qx.simulated_market(1300, 2, 2, strengths=(1.0,), persistence=0.95)[:2]
    assert not doubts(factors, returns, horizon=horizon)


def test_momentum_over_half_a_window_is_doubted():
    assert doubts(qx.signals.momentum(RETURNS, 252))


def test_one_fit_warns_too_unless_it_subtracts_no_mean(recwarn):
    pair = PRICES[:500].to_numpy(), RETURNS[1:501].to_numpy()
    qx.clean(*pair, center=False)
    assert not recwarn
    with pytest.warns(MethodWarning, match="wander"):
        qx.clean(*pair)


def levels(factors):
    notes = qx.target_weights(factors, RETURNS, qx.Strategy(refit=390), force=True).notes
    return [note for note in notes if "used as levels" in note]


def test_a_table_of_unrelated_prices_is_pointed_out():
    prices = 50 * (1 + NOISE / NOISE.std() / 100).cumprod()
    assert "levels: F1, F2, F3." in levels(prices.assign(F4=NOISE["F4"]))[0]
    assert not levels(qx.to_returns(prices))
    assert not levels(NOISE.assign(F1=prices["F1"], F2=prices["F2"]))


@pytest.mark.parametrize(
    "factors",
    [NOISE - NOISE.min() + 1, NOISE.cumsum() - NOISE.cumsum().min() - 1, 0.03 * PRICES],
    ids=["fast and positive", "slow and of either sign", "rates in decimals"],
)
def test_other_levels_are_not_called_prices(factors):
    assert not levels(factors)
