import pickle
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

from quantxcov.errors import InputError, MethodWarning
from quantxcov.portfolio.constraints import (
    BetaNeutral,
    Bounds,
    Budget,
    DollarNeutral,
    LongOnly,
    MaxGross,
    MaxTurnover,
    MaxVolatility,
)
from quantxcov.portfolio.costs import CostRates
from quantxcov.portfolio.rules import EqualWeight, Matched, MeanVariance, NearestFeasible
from quantxcov.risk.models import Factor, LedoitPeche, LedoitWolf, RiskEstimate, RiskModel, Sample


class Diagonal(RiskModel):
    def estimate(self, returns):
        return RiskEstimate.from_covariance(np.diag(returns.var(ddof=0)))


@pytest.mark.parametrize("risk", [Sample(), LedoitWolf(), LedoitPeche(), Factor(2)], ids=repr)
@pytest.mark.usefixtures("each_solver")
def test_without_limits_it_is_the_markowitz_portfolio(make_decision, risk):
    decision = make_decision()
    expected = np.linalg.solve(4 * risk.covariance(decision.history), decision.expected_returns)
    weights = MeanVariance(risk_aversion=4, risk=risk, constraints=[MaxGross(100)]).start()(decision)
    assert_allclose(weights, expected, atol=1e-8)


@pytest.mark.parametrize("unit", [1e-3, 1.0, 30.0])
@pytest.mark.usefixtures("each_solver")
def test_a_budget_gives_the_two_fund_formula_in_any_units(make_decision, unit):
    decision = make_decision()
    inverse = np.linalg.inv(5 * decision.history.cov(ddof=0))
    free, least = inverse @ decision.expected_returns, inverse.sum(axis=1)
    expected = free + least * (1 - free.sum()) / least.sum()
    scaled = replace(
        decision, history=decision.history * unit, expected_returns=decision.expected_returns * unit**2
    )
    weights = MeanVariance(risk=Sample(), constraints=[Budget(), MaxGross(100)]).start()(scaled)
    assert_allclose(weights, expected, atol=1e-8)


@pytest.mark.parametrize(("horizon", "holding_period"), [(1, 1.0), (5, 1.0), (1, 5.0), (5, 21.0)])
@pytest.mark.usefixtures("each_solver")
def test_a_spread_makes_a_no_trade_zone(make_decision, horizon, holding_period):
    holdings = np.array([0.1, -0.1, 0.0, 0.02, 0.3, -0.02])
    decision = make_decision(spread=1e-4, holdings=holdings, horizon=horizon, holding_period=holding_period)
    span, curvature = max(horizon, holding_period), 5 * decision.history.var(ddof=0).to_numpy()
    gain = decision.expected_returns * horizon / span
    expected = holdings.clip((gain - 1e-4 / span) / curvature, (gain + 1e-4 / span) / curvature)
    weights = MeanVariance(risk=Diagonal()).start()(decision)
    assert_allclose(weights, expected, atol=1e-7)
    assert_array_equal(weights == holdings, expected == holdings)


@pytest.mark.usefixtures("each_solver")
def test_impact_stops_a_trade_where_its_margin_is_zero(make_decision):
    decision = make_decision(impact=1e-3, holdings=np.linspace(-0.1, 0.1, 6))
    weights = MeanVariance(risk=Diagonal()).start()(decision)
    trades = weights - decision.holdings
    margin = decision.expected_returns - 5 * decision.history.var(ddof=0) * weights
    assert_allclose(margin, 1.5e-3 * np.sign(trades) * np.sqrt(np.abs(trades)), atol=1e-8)


def test_a_volatility_cap_scales_the_portfolio(make_decision):
    decision = make_decision()
    covariance = decision.history.cov(ddof=0).to_numpy()
    direction = np.linalg.solve(covariance, decision.expected_returns)
    expected = direction * 0.01 / np.sqrt(252 * direction @ covariance @ direction)
    weights = MeanVariance(risk=Sample(), constraints=[MaxVolatility(0.01)]).start()(decision)
    assert_allclose(weights, expected, atol=1e-6)


@given(seed=st.integers(0, 10_000), impact=st.sampled_from([0.0, 4e-4]))
def test_costs_and_limits_agree_with_scipy(make_decision, seed, impact):
    holdings = np.random.default_rng(seed).uniform(-0.05, 0.05, 6)
    decision = make_decision(
        seed=seed, spread=2e-5, impact=impact, borrow=1e-5, holdings=holdings, halt=[0], sell=[1]
    )
    covariance = decision.history.cov(ddof=0).to_numpy()

    # Longs, shorts, purchases and sales as separate amounts make the problem smooth.
    def loss(x):
        long, short, bought, sold = x.reshape(4, 6)
        weights, traded = long - short, np.abs(bought + sold)
        costs = 2e-5 * traded.sum() + impact * (traded**1.5).sum() + 1e-5 * short.sum()
        return 1e4 * (2.5 * weights @ covariance @ weights - decision.expected_returns @ weights + costs)

    def equalities(x):
        long, short, bought, sold = x.reshape(4, 6)
        weights = long - short
        return [*(weights - holdings - bought + sold), weights.sum(), weights[0] - holdings[0], weights[1]]

    def room(x):
        return [0.3 - x[:12].sum(), 0.35 - x[12:].sum(), *(0.08 - x[:6] + x[6:12])]

    limits = [{"type": "eq", "fun": equalities}, {"type": "ineq", "fun": room}]
    best = minimize(
        loss, np.full(24, 0.01), method="SLSQP", bounds=[(0, 1)] * 24, constraints=limits, tol=1e-14
    ).x
    constraints = [DollarNeutral(), MaxGross(0.3), MaxTurnover(0.35), Bounds(upper=0.08)]
    weights = MeanVariance(risk=Sample(), constraints=constraints).start()(decision)
    assert_allclose(weights, best[:6] - best[6:12], atol=1e-5)
    assert (weights[0], weights[1]) == (holdings[0], 0)


def test_gross_leverage_is_capped_at_2_unless_a_cap_is_given(make_decision):
    decision = make_decision(expected_returns=[0.01, -0.01, 0.02, 0.0, 0.01, -0.02])
    assert np.abs(MeanVariance().start()(decision)).sum() == pytest.approx(2)
    assert np.abs(MeanVariance(constraints=[MaxGross(3)]).start()(decision)).sum() == pytest.approx(3)


@pytest.mark.usefixtures("each_solver")
def test_no_forecast_means_no_position(make_decision):
    decision = make_decision(expected_returns=np.zeros(6))
    assert not MeanVariance().start()(decision).any()
    assert_allclose(MeanVariance(constraints=[LongOnly()]).start()(decision), 0, atol=1e-6)


@pytest.mark.usefixtures("each_solver")
def test_nothing_to_trade_keeps_the_halted_positions(make_decision):
    decision = make_decision(halt=[0], sell=range(1, 6), holdings=np.full(6, 0.1))
    for rule in (MeanVariance(), NearestFeasible()):
        assert_array_equal(rule.start()(decision), [0.1, 0, 0, 0, 0, 0])
        assert not rule.start()(make_decision(sell=range(6))).any()


def test_a_feasible_target_is_returned_as_it_is(make_decision):
    decision = make_decision()
    assert_array_equal(NearestFeasible().start()(decision), decision.directions @ decision.amounts)


@given(seed=st.integers(0, 10_000))
def test_nearest_feasible_is_the_projection(make_decision, seed):
    decision = make_decision(seed=seed)
    target = decision.directions @ Matched(gross=1.5)(decision).amounts

    def nearest(*constraints):
        return NearestFeasible(target=Matched(gross=1.5), constraints=constraints).start()(decision)

    assert_allclose(nearest(DollarNeutral(), MaxGross(9)), target - target.mean(), atol=1e-7)
    assert_allclose(nearest(Bounds(-0.1, 0.2)), target.clip(-0.1, 0.2), atol=1e-7)
    shift = ((np.sort(target)[::-1].cumsum() - 1) / np.arange(1, 7)).max()
    on_simplex = nearest(LongOnly(), Budget())
    assert_allclose(on_simplex, (target - shift).clip(min=0), atol=1e-7)
    assert on_simplex.min() >= 0


def test_the_answer_depends_on_the_decision_alone(make_decision):
    rule = MeanVariance(constraints=[BetaNeutral(), MaxVolatility(0.02)])
    decide, holdings = rule.start(), np.zeros(6)
    histories = [make_decision(seed=seed).history for seed in range(3)]
    for day in range(12):
        changes = {"halt": [day % 6] * (day % 3 == 1), "sell": [5] * (day % 4 == 2), "spread": day % 2 * 1e-5}
        decision = make_decision(histories[day // 4], seed=day, holdings=holdings, **changes)
        holdings = decide(decision)
        assert_allclose(holdings, rule.start()(decision), atol=1e-10)


@pytest.mark.usefixtures("only_cvxpy")
def test_the_problem_is_compiled_once_and_risk_estimated_once_a_window(make_decision, monkeypatch):
    solved, estimates, solve = [], [], cp.Problem.solve

    def spy(problem, **options):
        solved.append((id(problem), options["ignore_dpp"], problem.is_dpp()))
        return solve(problem, **options)

    class Counted(Diagonal):
        def estimate(self, returns):
            estimates.append(returns)
            return super().estimate(returns)

    monkeypatch.setattr(cp.Problem, "solve", spy)
    constraints = [BetaNeutral(), Bounds(-1, 1), MaxTurnover(1), MaxVolatility(0.1)]
    decide = MeanVariance(risk=Counted(), constraints=constraints).start()
    for seed in range(2):
        history = make_decision(seed=seed).history
        for day in range(3):
            decide(make_decision(history, seed=day, spread=1e-5, impact=1e-5, borrow=1e-6, sell=[seed]))
    assert set(solved) == {(solved[0][0], False, True)}
    assert len(estimates) == 2


@pytest.mark.parametrize("risk", [Sample(), LedoitWolf(), LedoitPeche(), Factor(2)], ids=repr)
@pytest.mark.usefixtures("each_solver")
def test_an_asset_that_cannot_be_held_changes_nothing(make_decision, risk):
    wide = make_decision(spread=1e-5, sell=[5])
    narrow = make_decision(wide.history.iloc[:, :5], spread=1e-5, expected_returns=wide.expected_returns[:5])
    wide = replace(wide, costs=CostRates(np.array([1e-5] * 5 + [0.5]), np.zeros(6), np.zeros(6)))
    rule = MeanVariance(risk=risk, constraints=[BetaNeutral(), Bounds(-0.1, 0.1)])
    assert_allclose(rule.start()(wide), [*rule.start()(narrow), 0], atol=1e-7)


def test_a_riskless_combination_is_not_exploited(make_decision, make_history):
    history = make_history(assets=2)
    history["copy"] = history["a0"]
    decision = make_decision(history, expected_returns=[1e-4, 0.0, -1e-4])
    with pytest.warns(MethodWarning, match="no risk in some portfolios"):
        weights = MeanVariance(risk=Sample(), constraints=[MaxGross(1000)]).start()(decision)
    size = 1e-4 / (5 * history["a0"].var(ddof=0))
    assert_allclose(weights, [size, 0, -size], atol=1e-7)


def test_more_assets_than_dates_give_sane_weights(make_decision, make_history):
    decision = make_decision(make_history(assets=30, dates=20))
    sane = np.abs(MeanVariance(constraints=[MaxGross(1000)]).start()(decision)).sum()
    with pytest.warns(MethodWarning):
        weights = MeanVariance(risk=Sample(), constraints=[MaxGross(1000)]).start()(decision)
    assert np.abs(weights).sum() < 3 * sane < 100


@pytest.mark.parametrize("value", [0.0, 1e-4, np.nan])
def test_an_asset_with_no_variance_takes_the_median(make_decision, make_history, value):
    history = make_history(assets=3).assign(stale=value)
    decision = make_decision(history, expected_returns=[0, 0, 0, 1e-4])
    with pytest.warns(MethodWarning, match="stale showed no variance"):
        weights = MeanVariance().start()(decision)
    assert weights[3] == pytest.approx(1e-4 / (5 * history.iloc[:, :3].var(ddof=0).median()))


@pytest.mark.usefixtures("each_solver")
def test_a_thousand_assets_match_the_closed_form(make_decision, make_history):
    decision = make_decision(make_history(assets=1000, dates=100))
    expected = np.linalg.solve(500 * Factor().covariance(decision.history), decision.expected_returns)
    weights = MeanVariance(risk_aversion=500, risk=Factor(), constraints=[MaxGross(50)]).start()(decision)
    assert_allclose(weights, expected, atol=2e-8)


def test_a_faulty_risk_model_is_named(make_decision):
    class Short(RiskModel):
        def estimate(self, returns):
            return RiskEstimate(np.ones((2, 1)), np.ones(2))

    with pytest.raises(InputError, match="Short.* for 6 assets"):
        MeanVariance(risk=Short()).start()(make_decision())


def test_rules_pickle_and_show_every_setting():
    rule = MeanVariance(risk=Factor(3), constraints=[LongOnly(), Bounds(upper={"a0": 0.1})])
    assert pickle.loads(pickle.dumps(rule)) == rule
    assert repr(rule) == (
        "MeanVariance(risk_aversion=5.0, risk=Factor(count=3), "
        "constraints=(LongOnly(), Bounds(lower=None, upper={'a0': 0.1}), MaxGross(limit=2.0)), "
        "plan_ahead=False, benchmark=None)"
    )


@pytest.mark.parametrize(
    ("rule", "settings", "message"),
    [
        (MeanVariance, {"risk_aversion": 0}, "above 0"),
        (MeanVariance, {"risk": "sample"}, "risk model"),
        (MeanVariance, {"risk": Sample}, "risk model"),
        (MeanVariance, {"constraints": [LongOnly]}, r"LongOnly\(\)"),
        (NearestFeasible, {"target": EqualWeight()}, "Matched"),
    ],
)
def test_bad_settings(rule, settings, message):
    with pytest.raises(InputError, match=message):
        rule(**settings)


def test_heavy_libraries_load_on_first_use():
    code = (
        "import sys; from quantxcov.portfolio import constraints, risk, rules; "
        "rules.MeanVariance(constraints=[constraints.BetaNeutral()]); "
        "sys.exit('cvxpy' in sys.modules or 'sklearn' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
