"""A point-in-time universe."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import InputError, OptimizationError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.DataWarning")

FACTORS, RETURNS = qx.simulated_market(300, 4, 6, strengths=(0.8, 0.5))[:2]
DATES, BASE = RETURNS.index, qx.Strategy(window=100, refit=50)
EQUAL = replace(BASE, rule=qx.rules.EqualWeight())
UNCLEANED = replace(BASE, method="none", demean=True)
SPELLS = [
    ("A1", None, DATES[162]),
    ("A1", DATES[240], None),
    ("A2", DATES[171], None),
    *((name, "1990", None) for name in RETURNS.columns[2:]),
]
MASK = pd.DataFrame(True, DATES, RETURNS.columns)
MASK.iloc[163:240, 0] = MASK.iloc[:171, 1] = False


def run(universe=MASK, strategy=BASE, returns=RETURNS, factors=FACTORS, **options):
    return qx.backtest(factors, returns, strategy, universe=universe, **options)


@pytest.mark.parametrize(
    "universe",
    [
        SPELLS,
        pd.DataFrame(SPELLS, columns=["ticker", "start_date", "end_date"]).iloc[::-1, ::-1],
        pd.DataFrame(SPELLS, columns=["ticker", "start", "end"]).set_index("ticker"),
        MASK.astype(int).iloc[::-1, ::-1],
        MASK.where(MASK),
        MASK[MASK.ne(MASK.shift()).any(axis=1)],
    ],
)
def test_every_way_to_say_it_holds_the_members_and_no_others(universe):
    weights = run(universe, EQUAL).weights
    members = MASK.loc[weights.index]
    assert np.allclose(weights, members.div(members.sum(axis=1), axis=0))


def test_a_universe_of_everything_changes_nothing():
    assert run(MASK | True).weights.equals(run(None).weights)


def test_a_leaver_is_sold_at_the_next_rebalance_and_pays():
    result = run(strategy=replace(EQUAL, rebalance=10), costs=qx.Costs(spread_bps=10))
    held = result.book.holdings
    assert (held.A1[DATES[160] : DATES[169]] > 0.1).all()
    assert (held.A1[DATES[170] : DATES[239]] == 0).all()
    drifted = held.loc[DATES[169]] * (1 + RETURNS.loc[DATES[170]]) / (1 + result.returns[DATES[170]])
    traded = (held.loc[DATES[170]] - drifted).abs().sum()
    assert traded > 0.3
    assert result.book.periods.spread[DATES[171]] == pytest.approx(0.001 * traded)


def test_a_leaver_is_sold_even_if_the_rule_fails():
    def rule(decision):
        if decision.date > DATES[150]:
            raise OptimizationError("No portfolio.")
        return decision.eligible / 6

    with pytest.warns(qx.errors.SimulationWarning):
        held = run(strategy=replace(BASE, rule=rule, on_failure="hold")).book.holdings
    assert held.A1[DATES[162]] > 0 == held.A1[DATES[163]]


@pytest.mark.parametrize("lag", [1, 2])
def test_a_joiner_brings_its_history(lag):
    result = run(strategy=replace(BASE, lag=lag))
    assert result.weights.A2.ne(0).idxmax() == DATES[171 + lag - 1]
    pairs = FACTORS[72 - lag : 172 - lag], RETURNS.shift(-lag).iloc[72 - lag : 172 - lag, 1:]
    assert np.allclose(result.walk.fit(DATES[171]).singular_values, qx.clean(*pairs).singular_values)


@pytest.mark.parametrize("factors", [FACTORS, None])
@pytest.mark.parametrize(
    "strategy", [UNCLEANED, replace(BASE, method="none", rule=qx.rules.MeanVariance(), rebalance=20)]
)
def test_an_asset_that_is_never_a_member_moves_nothing(strategy, factors):
    wider = RETURNS.assign(winner=RETURNS.A3.shift(-1).fillna(0) + 0.01)
    narrow, wide = (run(MASK, strategy, returns, factors) for returns in (RETURNS, wider))
    assert np.allclose(wide.weights, narrow.weights.assign(winner=0.0), atol=1e-7)
    assert np.allclose(wide.statistics, narrow.statistics, atol=1e-5)
    assert "whenever there are forecasts, and take no part: winner" in " ".join(wide.notes)


def test_a_later_member_moves_nothing_before_it_joins():
    other = RETURNS.assign(A2=RETURNS.A3.shift(-1).fillna(0))
    before, after = (
        run(MASK, UNCLEANED, returns, None).weights[: DATES[170]] for returns in (RETURNS, other)
    )
    assert before.any(axis=None)
    assert np.allclose(before, after)


def test_members_without_returns_are_named():
    assert "no returns for 1 of its 7 members (GONE)" in " ".join(run([*SPELLS, ("GONE", None, None)]).notes)


def test_today_and_sweeps_follow_it():
    target = qx.target_weights(FACTORS[:200], RETURNS[:200], BASE, holdings={"A1": 0.2}, universe=SPELLS)
    assert np.allclose(target.weights, run().weights.loc[DATES[199]])
    assert target.trades["A1"] == -0.2
    swept = qx.sweep(FACTORS, RETURNS, {"modes": ["all"]}, strategy=BASE, universe=SPELLS)
    assert np.allclose(swept.returns[1], run().returns)
    assert np.allclose(swept.backtest(1).returns, run().returns)


@pytest.mark.parametrize(
    ("universe", "message"),
    [
        (list(RETURNS.columns), "Give a table of dates x assets"),
        (MASK / 6, "True and False"),
        (MASK.add_prefix("x"), "no asset in common"),
        ([("A1", "1980", "1990")], "no member"),
        ([("A1", "2001-02-01", "2001-01-01")], "ends on 2001-01-01, before it starts"),
        ([("A1", "soon", None)], "start of A1's spell"),
        ([(None, "2000", None)], "has no ticker"),
    ],
)
def test_a_bad_universe_says_why(universe, message):
    with pytest.raises(InputError, match=message):
        run(universe)


def test_a_universe_that_has_run_out_is_named_as_the_cause():
    ended = [(name, None, DATES[250]) for name in RETURNS.columns]
    assert f"no member after {DATES[250].date()}" in " ".join(run(ended).notes)
    with pytest.raises(InputError, match="The universe has no member on"):
        qx.target_weights(FACTORS, RETURNS, BASE, universe=ended)


def test_a_mask_stamped_at_the_start_of_months_gets_a_note():
    assert "that looks ahead" in " ".join(run(MASK.resample("MS").last()).notes)


def test_only_members_need_volumes():
    costs = qx.Costs(volumes=RETURNS * 0 + 1e8, capital=1e6)
    wider = run(returns=RETURNS.assign(other=RETURNS.A1), costs=costs)
    np.testing.assert_allclose(wider.returns, run(costs=costs).returns, rtol=0, atol=1e-14)
