"""A target is the backtest's own run, whatever the rule, and a user's rule reads what ours read."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov import constraints, rules

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

X, Y = qx.simulated_market(periods=150, factors=3, assets=6, persistence=0.95)[:2]
COSTS = qx.Costs(spread_bps=10)


class Halved(rules.Rule):
    """A user's rule around another, which tells the run nothing of it."""

    def __init__(self, inner):
        self.inner = inner

    def start(self):
        decide = self.inner.start() if isinstance(self.inner, rules.Rule) else self.inner

        def halved(decision):
            answer = decide(decision)
            if isinstance(answer, rules.ModeAmounts):
                return rules.ModeAmounts(answer.amounts / 2)
            return np.asarray(answer) / 2

        return halved


class Declared(Halved):
    def observers(self, charges_trades):
        return self.inner.observers(charges_trades) if isinstance(self.inner, rules.Rule) else ()


LIMITS = st.lists(
    st.sampled_from([constraints.Bounds(-0.3, 0.3), constraints.DollarNeutral(), constraints.MaxGross(1.0)]),
    max_size=2,
    unique_by=type,
)
CLOSED_FORM = st.builds(rules.InverseRisk, plan_ahead=st.just(True) | st.booleans()) | st.sampled_from(
    [rules.Matched(), rules.EqualRisk()]
)
BUILT_IN = st.one_of(
    st.builds(rules.NearestFeasible, target=CLOSED_FORM, constraints=LIMITS),
    st.builds(
        rules.MeanVariance,
        plan_ahead=st.booleans(),
        constraints=LIMITS,
        benchmark=st.sampled_from([None, "equal"]),
    ),
    CLOSED_FORM,
)
ANY_RULE = BUILT_IN | st.builds(Halved, BUILT_IN) | st.builds(Declared, BUILT_IN)
PLANNED = rules.InverseRisk(plan_ahead=True)


@given(
    rule=ANY_RULE,
    make=st.sampled_from([qx.Strategy.recommended, qx.Strategy]),
    lag=st.sampled_from([1, 2]),
    rebalance=st.sampled_from([1, 3, "W"]),
    start=st.sampled_from([None, Y.index[115]]),
    back=st.integers(1, 5),
)
@example(rules.NearestFeasible(target=PLANNED), qx.Strategy.recommended, 1, 1, None, 2)
@example(Halved(PLANNED), qx.Strategy, 2, 3, Y.index[115], 2)
@example(Declared(PLANNED), qx.Strategy, 1, "W", Y.index[115], 2)
def test_the_target_is_what_the_backtest_holds(rule, make, lag, rebalance, start, back):
    strategy = make(window=100, refit=15, lag=lag, rebalance=rebalance, rule=rule)
    book = qx.backtest(X, Y, strategy, COSTS, start=start).book
    date = book.rebalances[-back]
    drifted = book.holdings.shift().loc[date] * (1 + Y.loc[date]) / (1 + book.returns[date])
    target = qx.target_weights(X[:date], Y[:date], strategy, COSTS, drifted, start=start)
    assert target.due
    np.testing.assert_allclose(target.weights, book.holdings.loc[date], atol=2e-5)


def test_a_users_rule_can_repeat_inverse_risk_from_what_its_decision_offers():
    model = qx.risk.Factor(2)

    def inverse_risk(decision):
        risk = decision.risk(model)
        covariance = risk.loadings @ risk.loadings.T + np.diag(risk.specific)
        today = decision.forecast.volatility / np.sqrt(risk.variances)
        weights = np.linalg.solve(covariance * np.outer(today, today), decision.expected_returns)
        return weights / np.abs(weights).sum()

    theirs, ours = (
        qx.backtest(X, Y, qx.Strategy.recommended(window=80, rule=rule)).weights
        for rule in (inverse_risk, rules.InverseRisk(risk=model, gross=1))
    )
    pd.testing.assert_frame_equal(theirs, ours, atol=1e-8)


def test_a_users_rule_that_declares_the_planner_trades_as_the_built_in_one():
    class Same(Declared):
        def start(self):
            return self.inner.start()

    theirs, ours = (
        qx.backtest(X, Y, qx.Strategy(window=100, rule=rule), COSTS, start=Y.index[120]).weights
        for rule in (Same(PLANNED), PLANNED)
    )
    pd.testing.assert_frame_equal(theirs, ours)


def test_a_users_rule_can_read_a_dated_benchmark():
    index = pd.DataFrame(np.eye(6)[:2], Y.index[[0, 120]], Y.columns)
    strategy = qx.Strategy(window=100, rule=lambda decision: decision.benchmark_weights(index))
    weights = qx.backtest(X, Y, strategy).weights
    np.testing.assert_allclose(weights, index.reindex(weights.index, method="ffill"))


@pytest.mark.parametrize(("is_declared", "first"), [(True, 100), (False, 120)])
def test_an_observer_sees_each_forecast_once_and_none_early(is_declared, first):
    class Log(rules.Observer):
        rows = ()

        def observe(self, forecast):
            self.rows += (forecast.row,)
            return self.rows

    seen = {}

    class Reader(rules.Rule):
        def start(self):
            def decide(decision):
                seen[Y.index.get_loc(decision.date)] = decision.observed(Log)
                return 0 * decision.holdings

            return decide

        def observers(self, charges_trades):
            return (Log,) * is_declared

    qx.backtest(X, Y, qx.Strategy(window=100, rebalance=7, rule=Reader()), start=Y.index[120])
    assert seen == {row: tuple(range(first, row + 1)) for row in range(120, 150, 7)}
