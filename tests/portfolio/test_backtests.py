"""The optimised rules inside the engine."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quantxcov as qx
from quantxcov.errors import OptimizationError, SimulationWarning
from quantxcov.portfolio.constraints import BetaNeutral, Bounds, Budget, MaxTurnover, MaxVolatility

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

ROOT = Path(__file__).parents[2]
COSTS = qx.Costs(spread_bps=5, borrow_fee=0.01)
RULES = [
    qx.rules.MeanVariance(constraints=[BetaNeutral(), Bounds(-0.3, 0.3)]),
    qx.rules.NearestFeasible(risk=qx.risk.Factor(2), constraints=[MaxVolatility(0.03), MaxTurnover(0.5)]),
]


@pytest.fixture(scope="module")
def market():
    """A late listing, a halt and a delisting."""
    factors, returns = qx.simulated_market(periods=160, factors=4, assets=8)[:2]
    returns.iloc[:40, 7] = returns.iloc[125:128, 0] = returns.iloc[135:, 1] = np.nan
    return factors, returns


def strategy_of(rule, **settings):
    return qx.Strategy(window=120, refit=10, rule=rule, **settings)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: type(rule).__name__)
def test_later_rows_and_later_listings_change_nothing(market, rule):
    factors, returns = market
    whole = qx.backtest(factors, returns, strategy_of(rule), COSTS).weights
    early = qx.backtest(factors[:138], returns.iloc[:138, :7], strategy_of(rule), COSTS).weights
    assert early.abs().sum(axis=1).min() > 0.01
    assert_allclose(whole.loc[early.index, early.columns], early, atol=1e-5)
    assert whole.iloc[:, 7].any()


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: type(rule).__name__)
def test_weights_computed_afresh_are_those_that_the_backtest_held(market, rule):
    factors, returns = market
    holdings, decide = {}, rule.start()

    def recorded(decision):
        holdings[decision.date] = dict(zip(decision.assets, decision.holdings, strict=True))
        return decide(decision)

    weights = qx.backtest(factors, returns, strategy_of(recorded), COSTS).weights
    for date in returns.index[[126, 150]]:
        target = qx.target_weights(factors[:date], returns[:date], strategy_of(rule), COSTS, holdings[date])
        assert_allclose(target.weights, weights.loc[date], atol=1e-9)


def test_costs_lower_the_trading(market):
    def traded(spread):
        weights = qx.backtest(
            *market, strategy_of(qx.rules.MeanVariance()), qx.Costs(spread_bps=spread)
        ).weights
        return weights.diff().abs().sum().sum()

    assert traded(0) > traded(20) > traded(1000) == 0


def test_a_conflict_stops_the_run_or_is_recorded(market):
    rule = qx.rules.MeanVariance(constraints=[Budget(), Bounds(upper=0.15)])
    with pytest.raises(OptimizationError, match=r"On 2000-06-19.* Budget.* and Bounds"):
        qx.backtest(market[0], market[1].iloc[:, :6], strategy_of(rule))
    with pytest.warns(SimulationWarning):
        result = qx.backtest(market[0][:124], market[1].iloc[:124, :6], strategy_of(rule, on_failure="hold"))
    assert len(result.failures) == 4
    assert not result.weights.any(axis=None)


def shipped(name, returns):
    """Weights on returns with some momentum, so that limits bind."""
    returns = returns + 0.4 * returns.shift(1).fillna(0)
    strategy = runpy.run_path(str(ROOT / "strategies" / f"{name}.py"))["strategy"]
    result = qx.backtest(None, returns, replace(strategy, window=120))
    assert not len(result.failures)
    return result.weights


def test_market_neutral(market):
    weights = shipped("market_neutral", market[1])
    assert_allclose(weights.sum(axis=1), 0, atol=1e-7)
    assert weights[market[1].notna()].abs().max(axis=None) == pytest.approx(0.1)


def test_long_only_tilt(market):
    weights = shipped("long_only_tilt", market[1])
    assert_allclose(weights.sum(axis=1), 1, atol=1e-7)
    assert weights.min(axis=None) >= 0
    assert weights.iloc[:4].max(axis=None) == pytest.approx(1 / 8 + 0.03)


@pytest.mark.filterwarnings("ignore:'d' is deprecated")
def test_the_weights_are_cvxportfolios():
    compare = runpy.run_path(str(ROOT / "backtests" / "speed_optimiser.py"))["compare"]
    assert compare(assets=20, steps=25, repeats=1)["weight_difference_accurate"] < 1e-5
