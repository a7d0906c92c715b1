from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import quantxcov as qx
from backtests import planning
from backtests.planning import NOISE, RISK_AVERSION, RULE, market
from quantxcov.portfolio.planning.decay import LAGS, SignalDecay, autocorrelations, lag_weights

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

PLANNED, AVERSION = replace(RULE, plan_ahead=True), RISK_AVERSION * NOISE**2
MIXED = planning.MARKETS["mixed"][0]


def run(returns, spread=10, rule=PLANNED, factors=None, costs=None, fields=(), **inputs):
    strategy = qx.Strategy(**{"window": 300, "refit": 100, "rule": rule} | dict(fields))
    return qx.backtest(factors, returns, strategy, costs or qx.Costs(spread_bps=spread), **inputs)


def true_utility(result, truth):
    """Per year, without the luck of the returns."""
    held, periods = result.book.holdings[:-1], result.book.periods
    gain = (held * truth.loc[held.index] - AVERSION / 2 * held**2).sum(axis=1).mean()
    return 252 * (gain - (periods["spread"] + periods["impact"]).mean())


@pytest.mark.parametrize(("step", "horizon"), [(1, 1), (5, 1), (5, 2), (1, 5)])
def test_the_weights_of_lags_give_the_sum_written_out(step, horizon):
    times, rows = np.array([1.0, 4.0, 32.0]), np.arange(step * 1000)
    lags = rows // step * step + rows % step // horizon * horizon
    chances = (1 - 1 / times[:, None]) ** (rows // step) / (times[:, None] * step)
    assert_allclose(lag_weights(times, step, horizon) @ 0.95**LAGS, chances @ 0.95**lags, rtol=0.02)


def test_autocorrelations_are_those_of_known_processes():
    shocks = np.random.default_rng(0).normal(size=(3000, 40))
    signals = [shocks, lfilter([1], [1, -0.9], shocks, axis=0), lfilter(np.ones(20), 1, shocks, axis=0)]
    truth = [LAGS == 0, 0.9**LAGS, (1 - LAGS / 20).clip(0), LAGS >= 0, LAGS == 0]
    found = autocorrelations(np.stack([*signals, 0 * shocks + 3, np.nan * shocks], axis=1))
    assert_allclose(found.T, np.array(truth, dtype=float), atol=0.02)


def test_autocorrelations_are_the_plain_sums():
    past = np.random.default_rng(0).normal(size=(200, 3, 4)).cumsum(axis=0)
    past[:30, 1, 2] = np.nan
    values, found = np.nan_to_num(past), autocorrelations(past)
    for lag in (1, 2, 3):
        late, early = values[lag:], values[:-lag]
        sizes = np.sqrt((late**2).sum(axis=(0, 2)) * (early**2).sum(axis=(0, 2)))
        assert_allclose(found[lag], (late * early).sum(axis=(0, 2)) / sizes)
    assert np.isnan(past).any()


def test_a_slow_signal_is_told_from_the_noise_on_top_of_it():
    rng = np.random.default_rng(0)
    slow = lfilter([0.2], [1, -0.98], rng.normal(size=(2000, 1, 30)), axis=0)
    seen, fading = slow + rng.normal(size=slow.shape), SignalDecay(lag_weights(np.array([20.0]), 1, 1))
    fading.measure(seen[:1500], np.inf)
    found = np.array([fading.ahead(row)[0] for row in seen[1500:]])
    best = (seen[1500:] + slow[1500:] * 0.98 * 0.95 / (1 - 0.98 * 0.95)) / 20
    # The best filter leaves 17% of the slow part's variance, and today's value alone 50%.
    assert np.mean((found - best) ** 2) < 0.22 * np.mean(best**2)


@pytest.mark.parametrize(("persistence", "spread"), [(0, 5), (0.98, 20)])
def test_one_asset_earns_nearly_what_dynamic_programming_does(persistence, spread):
    found = planning.against_exact(persistence, spread, 1500, seed=1)
    assert found["one step"] < 0.93 * found["exact"] < found["planned"] < 1.03 * found["exact"]


def test_on_a_mixed_market_it_beats_the_one_step_rule_at_its_best():
    factors, returns, truth = market(MIXED, 1600, seed=0)
    planned, tuned = (
        true_utility(run(returns, 10, rule, factors, fields={"window": 1000}), truth)
        for rule in (PLANNED, planning.Discounted(2, 2))
    )
    assert planned > 1.1 * tuned > 0


def test_it_is_as_good_as_cvxportfolios_plan_with_the_true_decay(tmp_path):
    found = planning.against_cvxportfolio(0.9, 10, rows=60, steps=8, seed=0, folder=tmp_path)
    assert found["correlation"] > 0.95
    assert found["planned"] > 0.97 * found["cvxportfolio"] > found["one step"]


def slow_and_fast(rows=700, assets=12):
    rng, dates = np.random.default_rng(3), pd.bdate_range("2000-01-03", periods=rows)
    fast, shocks, noise = rng.normal(size=(3, rows, assets))
    slow = lfilter([0.2], [1, -0.98], shocks, axis=0)
    tables = {
        "slow": pd.DataFrame(slow, dates).add_prefix("A"),
        "fast": pd.DataFrame(fast, dates).add_prefix("A"),
    }
    truth = 1.5e-3 * (tables["slow"] + tables["fast"])
    return tables, truth.shift(fill_value=0.0) + NOISE * noise, truth


@pytest.mark.parametrize("source", ["forecasts", "characteristics", "own factors"])
def test_with_every_source_it_holds_the_slow_part_and_today_is_the_backtests(source):
    tables, returns, truth = slow_and_fast()
    factors = qx.signals.combine(**tables) if source == "own factors" else None
    inputs = {"forecasts": {"forecasts": truth}, "characteristics": {"characteristics": tables}}.get(
        source, {}
    )
    strategy, costs = qx.Strategy.recommended(window=400, refit=100), qx.Costs(spread_bps=40)
    result = qx.backtest(factors, returns, strategy, costs, **inputs)
    held = qx.signals.demean(result.weights).stack()
    agreement = {name: held.corr(qx.signals.demean(table).stack()) for name, table in tables.items()}
    assert agreement["slow"] > 0.6 > 0.25 > agreement["fast"]

    book = result.book
    before = book.holdings.iloc[-2] * (1 + returns.iloc[-1]) / (1 + book.returns.iloc[-1])
    today = qx.target_weights(factors, returns, strategy, costs, before, **inputs)
    assert_allclose(today.weights, result.weights.iloc[-1], atol=1e-9)


@pytest.mark.parametrize("fields", [{}, {"rebalance": "W", "horizon": 2}])
def test_with_no_cost_to_trade_it_is_the_one_step_rule(fields):
    factors, returns, _ = market(MIXED, 340, seed=0)
    costs = qx.Costs(borrow_fee=0.02)
    for planned, plain in ((PLANNED, RULE), (qx.rules.InverseRisk(plan_ahead=True), qx.rules.InverseRisk())):
        one, other = (run(returns, 0, rule, factors, costs, fields).weights for rule in (planned, plain))
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("kind", [qx.rules.MeanVariance, qx.rules.InverseRisk])
def test_as_costs_vanish_it_nears_the_rule_without_them(kind):
    factors, returns, _ = market(MIXED, 340, seed=0)
    fields = {"demean": True, "volatility_halflife": 30}
    one, other = (
        run(returns, cost, kind(plan_ahead=True), factors, None, fields).weights for cost in (1e-5, 0)
    )
    assert other.abs().max(axis=None) > 0.05
    assert_allclose(one, other, atol=1e-4)


def test_with_no_forecast_it_runs_down_and_the_one_step_rule_does_not():
    _, returns, truth = market((0.0,) * 4, 420, seed=0)
    forecasts, neutral = (
        truth.mask(truth.index.to_series() > truth.index[399], 0.0),
        [qx.constraints.DollarNeutral()],
    )
    gross = {
        plans: run(returns, 5, replace(RULE, plan_ahead=plans, constraints=neutral), forecasts=forecasts)
        .weights.abs()
        .sum(axis=1)
        for plans in (False, True)
    }
    assert gross[False].iloc[-1] > 0.5
    assert gross[True].iloc[-25] > 0.5
    assert gross[True].iloc[-18:].max() < 0.01


def test_under_impact_it_enters_and_leaves_by_steps():
    _, returns, _ = market((0.0,), 420, seed=0, assets=1)
    forecasts = (0 * returns + 1e-3).mask(returns.index.to_series() > returns.index[360], 0.0)
    costs = qx.Costs(volumes=0 * returns + 1e8, capital=1e8)
    held = run(returns, costs=costs, forecasts=forecasts).weights.iloc[:, 0] / (1e-3 / AVERSION)
    assert 0.05 < held.iloc[0] < 0.5 < 0.85 < held.iloc[60] < 1.15
    assert held.iloc[61] > 0.6 > 0.05 > abs(held.iloc[-1])


def test_under_impact_it_beats_the_one_step_rule():
    _, returns, truth = market((0.9,) * 4, 700, seed=0)
    costs = qx.Costs(spread_bps=2, volumes=0 * returns + 1e8, capital=1e8)
    planned, plain = (
        true_utility(run(returns, 0, rule, None, costs, forecasts=truth), truth) for rule in (PLANNED, RULE)
    )
    assert planned > 1.2 * max(plain, 0.02)


def test_a_slow_forecast_counts_for_all_of_the_time_between_rebalances():
    _, returns, truth = market((0.98,) * 4, 700, seed=0)
    daily, weekly = (
        true_utility(run(returns, 10, fields={"rebalance": every}, forecasts=truth), truth)
        for every in (1, "W")
    )
    assert 0.9 * daily < weekly < 1.02 * daily


def test_inside_a_users_rule_it_plans_the_same():
    factors, returns, _ = market(MIXED, 360, seed=0)
    rule = replace(PLANNED, benchmark="equal")
    inner = rule.start()
    one, other = (run(returns, 10, one, factors).weights for one in (rule, lambda decision: inner(decision)))
    pd.testing.assert_frame_equal(one, other)


def test_on_noise_it_earns_nothing_and_trades_a_fraction_of_what_the_blind_rule_does():
    _, returns, truth = market(MIXED, 900, seed=2)
    noise, costs = returns - truth.shift(fill_value=0.0), qx.Costs(spread_bps=5)
    planned, blind = (
        qx.backtest(None, noise, qx.Strategy.recommended(window=250, refit=100, **rule), costs).statistics
        for rule in ({}, {"rule": qx.rules.InverseRisk()})
    )
    assert planned["gross_sharpe"] < 3 * planned["sharpe_error"]
    assert planned["annual_turnover"] < 0.2 * blind["annual_turnover"]


def test_inverse_risk_plans_with_any_risk_model_and_keeps_its_limits():
    factors, returns, _ = market(MIXED, 310, seed=0)
    rule = qx.rules.InverseRisk(plan_ahead=True, risk=qx.risk.Sample(), scale=50, max_gross=1)
    weights = run(returns, 2, rule, factors, fields={"demean": True}).weights
    assert_allclose(weights.sum(axis=1), 0, atol=1e-7)
    assert 0.5 < weights.abs().sum(axis=1).max() <= 1 + 1e-9
