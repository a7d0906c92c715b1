"""Small backtests of every shape that the displays must handle."""

import warnings
from dataclasses import replace
from functools import cache

import pytest

import quantxcov as qx
from quantxcov.errors import OptimizationError, QuantxcovWarning

LABELS = ["<script>alert(1)</script>", "$\\bad{$", "_x", "日本電信電話", "[red]a[/b]\x1b[2J\n\u202e"]
STRATEGY = qx.Strategy(window=100, refit=50)
COSTS = qx.Costs(spread_bps=5)


def run(periods=300, factors=4, assets=6, strengths=(0.6, 0.4), costs=COSTS, names=None, **strategy):
    market = qx.simulated_market(periods, factors, assets, strengths=strengths)
    x, y = market.factors, market.returns
    if names:
        x, y = x.set_axis(names[:factors], axis=1), y.set_axis(names[:assets], axis=1)
    return qx.backtest(x, y, replace(STRATEGY, **strategy), costs)


def ruined():
    market = qx.simulated_market(300, 4, 6)
    returns = market.returns.copy()
    returns.iloc[200] = 1.5
    strategy = replace(STRATEGY, rule=lambda decision: -(decision.eligible / 6))
    return qx.backtest(market.factors, returns, strategy, COSTS)


def constant_factors():
    market = qx.simulated_market(200, 2, 3)
    return qx.backtest(market.factors * 0, market.returns, STRATEGY, COSTS)


def labelled():
    market = qx.simulated_market(200, 5, 5, strengths=(1.5,))
    returns = market.returns.set_axis(LABELS, axis=1)
    returns.iloc[20, 0] = 3.0  # a warning will name this column
    costs = qx.Costs(spread_bps=dict.fromkeys(LABELS, 5))
    return qx.backtest(market.factors.set_axis(LABELS, axis=1), returns, STRATEGY, costs)


def own_forecasts():
    market = qx.simulated_market(300, 4, 6, strengths=(0.6, 0.4))
    return qx.backtest(None, market.returns, STRATEGY, COSTS, forecasts=market.expected_returns)


def fails_on_mondays(decision):
    if decision.date.day_of_week == 0:
        raise OptimizationError("<b>No</b> portfolio.")
    return decision.eligible / 6


CASES = {
    "plain": run,
    "single": lambda: run(factors=1, assets=1),
    "one date": lambda: run(periods=102),
    "wide": lambda: run(130, 61, 500, names=[f"Consolidated Holdings of the North {n}" for n in range(500)]),
    "noise": lambda: run(400, 10, 10, strengths=()),
    "subset": lambda: run(modes=[1, 3]),
    "uncleaned": lambda: run(factors=10, assets=10, method="none", costs=qx.Costs()),
    "failing": lambda: run(rule=fails_on_mondays, on_failure="hold"),
    "long": lambda: run(25_000, 3, 3, window=250, refit=100, rebalance=63),
    "ruined": ruined,
    "no gain": constant_factors,
    "labels": labelled,
}
OTHERS = {"own forecasts": own_forecasts, "targeted": lambda: run(target_volatility=0.1)}


@cache
def build(name):
    with warnings.catch_warnings(action="ignore", category=QuantxcovWarning):
        return (CASES | OTHERS)[name]()


@pytest.fixture(scope="session")
def case():
    """A function from a name in CASES or OTHERS to its backtest, which is run once."""
    return build


@pytest.fixture(scope="session")
def odd_target():
    market = qx.simulated_market(150, 3, 6)
    returns = market.returns.set_axis([*LABELS, "Long name " * 12], axis=1)
    return qx.target_weights(market.factors, returns, STRATEGY, holdings={"_x": 0.9})
