import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import quantxcov as qx
from quantxcov.errors import InputError, OptimizationError
from quantxcov.portfolio.constraints import (
    Bounds,
    Budget,
    GroupBounds,
    LongOnly,
    MaxParticipation,
    MaxTrackingError,
)
from quantxcov.portfolio.rules import MeanVariance, NearestFeasible
from quantxcov.report.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

_, RETURNS, TRUTH, _ = qx.simulated_market(180, 3, 6, strengths=(0.5, 0.4), persistence=0.9)
ASSETS, DATES, NOTHING = RETURNS.columns, RETURNS.index, 0 * RETURNS
WEIGHTS = pd.Series([0.3, 0.25, 0.2, 0.15, 0.1, 0.0], ASSETS)
CAPS = (WEIGHTS + 0.01) * (1 + RETURNS).cumprod()
BY_SIZE = CAPS.div(CAPS.sum(axis=1), axis=0)
INVESTED = [LongOnly(), Budget()]


def run(benchmark, limits=(), forecasts=TRUTH, returns=RETURNS, costs=None, **options):
    rule = MeanVariance(benchmark=benchmark, constraints=limits, plan_ahead=True)
    strategy = qx.Strategy(window=120, refit=30, rule=rule)
    return qx.backtest(None, returns, strategy, costs, forecasts=forecasts, **options)


@pytest.mark.parametrize("limits", [[], [*INVESTED, MaxTrackingError(0.01)]])
@pytest.mark.parametrize(
    ("benchmark", "expected"),
    [
        ("equal", NOTHING + 1 / 6),
        (WEIGHTS, NOTHING + WEIGHTS),
        # Month ends include Sundays, and an index of fixed shares drifts just as its weights do.
        (BY_SIZE.resample("ME").last(), BY_SIZE),
    ],
    ids=["equal", "fixed", "dated"],
)
def test_with_no_forecast_and_no_costs_it_holds_the_benchmark(benchmark, expected, limits):
    result = run(benchmark, limits, NOTHING)
    assert_allclose(result.weights, expected.loc[result.weights.index], atol=1e-8)
    assert result.statistics["tracking_error"] < 1e-8


def test_a_drifting_benchmark_costs_nothing_to_follow():
    result = run(BY_SIZE[::20], INVESTED, NOTHING, costs=qx.Costs(spread_bps=10))
    assert result.book.periods["turnover"][1:].sum() < 0.01
    assert result.statistics["tracking_error"] < 0.003


def test_the_optimum_is_the_benchmark_plus_the_tilt_of_the_textbook(make_decision):
    decision = make_decision()
    covariance = qx.risk.LedoitWolf().covariance(decision.history)
    tilt = np.linalg.solve(5 * covariance, decision.expected_returns)
    assert_allclose(MeanVariance(benchmark="equal").start()(decision), 1 / 6 + tilt, atol=1e-8)
    limited = MeanVariance(benchmark="equal", constraints=[MaxTrackingError(0.002)]).start()(decision)
    assert_allclose(limited, 1 / 6 + tilt * 0.002 / np.sqrt(252 * tilt @ covariance @ tilt), atol=1e-8)


def test_statistics_and_the_verdict_are_against_the_rules_benchmark():
    result = run(WEIGHTS, [*INVESTED, MaxTrackingError(0.02)], periods_per_year=252)
    active = result.returns - (RETURNS @ WEIGHTS).loc[result.returns.index]
    expected = [252 * active.mean(), active.std() * 252**0.5, active.mean() / active.std() * 252**0.5]
    names = ["active_return", "tracking_error", "information_ratio"]
    assert_allclose(result.statistics[names], expected)
    assert 0.015 < expected[1] < 0.03
    assert f"tracking error of {expected[1]:.2%}" in " ".join(verdict(result).paragraphs)
    spread = 1e4 * active.sum() / result.book.periods["turnover"].sum()
    assert f"benchmark is gone at a spread of {spread:.3g} bp" in verdict(result).record[2]
    assert "Information ratio" in repr(result)
    assert result.baselines["equal weight"].periods["benchmark"].equals(result.book.periods["benchmark"])


def test_returns_that_are_given_are_what_it_is_measured_against():
    strategy = qx.Strategy(window=120, rule=MeanVariance(benchmark="equal"))
    result = qx.backtest(None, RETURNS, strategy, forecasts=NOTHING, benchmark=RETURNS["A1"])
    assert_allclose(result.book.periods["benchmark"], RETURNS["A1"].loc[result.returns.index])


def test_members_are_held_without_a_forecast_or_a_past_and_dropped_when_delisted():
    returns = RETURNS.copy()
    returns.iloc[:150, 0], returns.iloc[140:, 1] = np.nan, np.nan
    weights = run("equal", INVESTED, NOTHING.drop(columns="A3"), returns, delist_after=3).weights
    assert_allclose(weights.loc[DATES[130]], [0, 0.2, 0.2, 0.2, 0.2, 0.2], atol=1e-8)
    assert_allclose(weights.loc[DATES[145]], [0, 0, 0.25, 0.25, 0.25, 0.25], atol=1e-8)
    assert_allclose(weights.loc[DATES[150]], [0.2, 0, 0.2, 0.2, 0.2, 0.2], atol=1e-8)


def test_a_member_that_may_not_be_held_is_replaced_by_its_twin():
    returns = RETURNS.assign(A6=RETURNS["A1"] + 0.1 * RETURNS["A6"])
    weights = run(WEIGHTS, INVESTED, NOTHING, returns, universe=(NOTHING == 0).assign(A1=False)).weights
    assert (weights["A1"] == 0).all()
    assert (weights["A6"] > 0.15).all()


def test_active_and_dated_limits_hold_and_bind(each_solver):
    groups = pd.DataFrame([list("aaabbb"), ["b", *[None] * 5]], DATES[[0, 170]], ASSETS)
    caps = pd.DataFrame({"A2": [0.15, np.inf], "A3": [0.2, np.nan]}, DATES[[165, 172]])
    limits = [*INVESTED, Bounds(-0.1, 0.1, active=True), GroupBounds(groups, -0.02, 0.02, active=True)]
    weights = run("equal", [*limits, Bounds(upper=caps)], TRUTH.assign(A2=0.02), start=DATES[160]).weights
    active = weights - 1 / 6
    assert active.abs().max(axis=None) == pytest.approx(0.1)
    assert active.iloc[:10, :3].sum(axis=1).abs().max() == pytest.approx(0.02, abs=1e-6)
    assert active.iloc[10:, 1:3].sum(axis=1).abs().max() == pytest.approx(0.02, abs=1e-6)
    assert_allclose(weights["A2"].iloc[[4, 5, 11, 12]], [1 / 6 + 0.1, 0.15, 0.15, 1 / 6 + 0.1], atol=1e-6)
    assert weights["A3"].iloc[5:].max() <= 0.2 + 1e-7


def test_trades_stay_within_a_share_of_volume():
    volumes = NOTHING + np.arange(1, 7) * 1e6
    costs = qx.Costs(volumes=volumes, capital=1e7, impact=0)
    book = run("equal", [*INVESTED, MaxParticipation(0.05, exempt_entry=True)], costs=costs).book
    drifted = (book.holdings.shift() * (1 + RETURNS)).div(1 + book.returns, axis=0)
    traded = (book.holdings - drifted).abs().mul(1e7 * book.value, axis=0)
    assert_allclose((traded / volumes).max(), 0.05)
    with pytest.raises(OptimizationError, match=r"2000-06-19.*Budget.*MaxParticipation.*exempt_entry=True"):
        run("equal", [*INVESTED, MaxParticipation(0.05)], costs=costs)


def test_impossible_limits_name_the_date_and_the_conflict():
    limits = [*INVESTED, Bounds(upper={"A1": 0.1}), MaxTrackingError(0.005), Bounds(-0.5, 0.5, active=True)]
    with pytest.raises(
        OptimizationError, match=r"2000-06-19.* meets Bounds\(lower=None.* and MaxTrackingError"
    ):
        run(WEIGHTS, limits)


def test_rules_with_tables_compare_pickle_and_sweep():
    rule = MeanVariance(benchmark=BY_SIZE, constraints=[Bounds(upper=BY_SIZE + 0.1)], plan_ahead=True)
    assert pickle.loads(pickle.dumps(rule)) == replace(rule) == rule != replace(rule, benchmark=BY_SIZE[1:])
    strategy, costs = qx.Strategy(window=150, rule=rule), qx.Costs(spread_bps=5)
    swept = qx.sweep(None, RETURNS, {"refit": [10, 30]}, strategy=strategy, costs=costs, forecasts=TRUTH)
    alone = qx.backtest(None, RETURNS, replace(strategy, refit=30), costs, forecasts=TRUTH)
    assert swept.table.loc[2, "tracking_error"] == pytest.approx(alone.statistics["tracking_error"])
    with pytest.raises(InputError, match="no tables"):
        qx.Strategy.from_settings(alone.settings)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MeanVariance(benchmark=100 * WEIGHTS), "add up to 100"),
        (lambda: MeanVariance(benchmark=CAPS), "add up to .* on 2000"),
        (lambda: MeanVariance(benchmark=100 * RETURNS["A1"]), "look like percent"),
        (lambda: run("SPY"), "'SPY' is not among the assets"),
        (lambda: MeanVariance(benchmark={"A1": 1.0, "A2": np.nan}), "weight of A2"),
        (lambda: MeanVariance(plan_ahead="yes"), "plan_ahead"),
        (lambda: MaxTrackingError(2), "give 0.02"),
        (lambda: MaxParticipation(5), "0.05 for 5%"),
        (lambda: run({"A1": 0.5, "ZZ": 0.5}), "returns lack: ZZ"),
        (lambda: run(BY_SIZE[150:]), 'start="2000-07-31"'),
        (lambda: run(None, [MaxTrackingError(0.02)]), "need a rule with a benchmark"),
        (lambda: run("equal", [MaxParticipation(0.1)]), "needs volumes"),
        (lambda: run("equal", [Bounds(upper=BY_SIZE.add_prefix("x"))]), "unknown assets"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_rule_without_a_benchmark_refuses_active_bounds(make_decision):
    with pytest.raises(InputError, match="need a rule with a benchmark"):
        NearestFeasible(constraints=[Bounds(-0.1, 0.1, active=True)]).start()(make_decision())
