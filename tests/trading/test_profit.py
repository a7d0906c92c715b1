"""Profit by signal, under costs and constraints."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import quantxcov as qx
from quantxcov import constraints as limits

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

ASSETS = [f"S{number}" for number in range(30)]
SECTORS = limits.GroupBounds(dict(zip(ASSETS, list("abc") * 10, strict=True)), -0.02, 0.02)
BOUNDS = [SECTORS, limits.Bounds(-0.08, 0.08)]
REST = "constraints and costs"


def run(rule, edge=1e-3, spread=5):
    """Two AR(1) signals of the same persistence, of which one forecasts the returns."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2010", periods=450)
    planted, idle = lfilter([0.19**0.5], [1, -0.9], rng.normal(size=(2, 450, 30)), axis=1)
    returns = rng.normal(0, 0.01, (450, 30)) + rng.normal(0, 0.01, (450, 1))
    returns[1:] += edge * planted[:-1]
    planted, idle, returns = (pd.DataFrame(one, dates, ASSETS) for one in (planted, idle, returns))
    strategy = qx.Strategy(window=200, refit=50, rebalance=2, rule=rule)
    given = {"planted": planted, "idle": idle}
    return qx.backtest(None, returns, strategy, qx.Costs(spread_bps=spread), characteristics=given)


@pytest.mark.parametrize(
    "rule",
    [
        qx.rules.MeanVariance(constraints=BOUNDS, plan_ahead=True),
        qx.rules.NearestFeasible(target=qx.rules.Matched(gross=1.5), constraints=BOUNDS),
        qx.rules.InverseRisk(plan_ahead=True),
    ],
    ids=lambda rule: type(rule).__name__,
)
def test_a_planted_signal_gets_the_profit_and_an_idle_one_none(rule):
    result = run(rule)
    total = result.book.gross_returns.sum()
    assert total > 0.1
    for split in ("characteristic", "mode", "part", "memory"):
        assert getattr(result, f"profit_by_{split}").sum() == pytest.approx(total)
    shares = result.profit_by_characteristic / total
    assert 0.7 < shares["planted"] < 1.15
    assert abs(shares["idle"]) < 0.05
    assert abs(shares["other"]) < 1e-9
    assert list(result.attribution().exposures)[-2:] == ["planted", "idle"]
    assert result.attribution().summary["profit"].idxmax() == "planted"


def test_with_nothing_in_the_way_nothing_is_left_over():
    profit = run(qx.rules.MeanVariance(constraints=[limits.MaxGross(500)]), spread=0).profit_by_characteristic
    assert abs(profit[REST]) < 1e-6 * profit["planted"]


@pytest.mark.parametrize(
    "steps", [{}, {"demean": True}, {"demean": True, "memories": (0.5, 1), "shared_slope": True}]
)
def test_each_mode_earns_what_its_own_forecasts_would(steps):
    """With no limit the weights are linear in the forecasts, so the split is known."""
    returns = qx.simulated_market(140, 4, 4).returns
    returns += 0.5 * returns.shift(fill_value=0.0).to_numpy()[:, ::-1]
    rule = qx.rules.MeanVariance(risk_aversion=50, constraints=[limits.MaxGross(500)])
    strategy = qx.Strategy(window=100, refit=20, calibrate=False, rule=rule, **steps)
    whole, first = (qx.backtest(None, returns, replace(strategy, modes=modes)) for modes in (None, [1]))
    assert first.profit_by_mode[1] > 0.01
    assert whole.profit_by_mode[1] == pytest.approx(first.profit_by_mode[1], rel=1e-4)
    assert abs(whole.profit_by_mode[REST]) < 1e-6


def test_a_mandates_benchmark_has_a_row_of_its_own():
    mandate = [limits.LongOnly(), limits.Budget()]
    result = run(qx.rules.MeanVariance(risk_aversion=100, benchmark="equal", constraints=mandate))
    profit, passive = result.profit_by_characteristic, result.book.periods["benchmark"].sum()
    assert profit["benchmark"] == pytest.approx(passive)
    assert profit["planted"] > 0.7 * (profit.sum() - passive) > 0


def test_on_noise_no_signal_earns():
    result = run(qx.rules.NearestFeasible(target=qx.rules.Matched(gross=1.5), constraints=BOUNDS), edge=0)
    chance = result.book.gross_returns.std() * len(result.returns) ** 0.5
    assert result.profit_by_characteristic.abs().max() < 2.5 * chance
