"""The live record against the forecasts and the backtest, and its alarms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.live import alarms
from tests.live.accounts import DAYS, EQUAL, PRICES, STRATEGY, codes, fills_of, prices_of, trade

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

RETURNS = qx.to_returns(PRICES)


def only(status, **parts):
    expected = dict.fromkeys(status.gap.index, 0.0) | parts
    assert status.gap.to_dict() == pytest.approx(expected, abs=2e-8)
    gaps = status.periods["live"] - status.periods["backtest"]
    np.testing.assert_allclose(status.periods[status.gap.index].sum(axis=1), gaps, atol=1e-14)


def test_slippage_and_fees_are_held_against_the_spread_assumed(journal):
    costs = qx.Costs(spread_bps=4)
    evening = journal.run(STRATEGY, PRICES[:-1], costs)
    orders = evening.orders
    price = orders["price"] * (1 + 7e-4 * np.sign(orders["shares"]))
    journal.record_fills(fills_of(evening, price=price, fee=orders["value"].abs() * 2e-4))
    journal.run(STRATEGY, PRICES, costs)
    status = journal.status()
    only(status, slippage=-0.9 * 7e-4, fees=-0.9 * 2e-4, assumed_costs=0.9 * 4e-4)
    spread = status.spread
    assert [spread.implied, spread.slippage, spread.fees, spread.assumed] == pytest.approx(
        [9, 7, 2, 4], rel=1e-3
    )
    assert status.comparison.loc["cost"][:2].tolist() == pytest.approx(
        [252 * 0.9 * 4e-4, 252 * 0.9 * 9e-4], rel=1e-3
    )


def test_the_cost_assumed_for_an_order_in_two_fills_is_the_backtests_impact(journal):
    costs = qx.Costs(spread_bps=1, volumes=1e12 + 0 * RETURNS, capital=1e11)
    evening = journal.run(STRATEGY, PRICES[:-1], costs)
    halves = fills_of(evening, shares=evening.orders["shares"] / 2, fee=0.0)
    journal.record_fills(pd.concat([halves, halves]))
    journal.run(STRATEGY, PRICES, costs)
    periods = qx.backtest(None, RETURNS, STRATEGY, costs, start=DAYS[-2]).book.periods.iloc[0]
    assert periods["impact"] > periods["spread"]
    assert journal.status().spread.assumed == pytest.approx(
        1e4 * (periods["spread"] + periods["impact"]) / 0.9
    )


def test_an_order_that_is_half_filled_and_one_that_is_a_day_late(journal):
    evening = journal.run(STRATEGY, PRICES[:-1])
    fills, weights = fills_of(evening), evening.target.weights
    fills["shares"] = fills["shares"] * [0.5, 1, 1, 1]
    fills.loc[1, ["date", "price"]] = DAYS[-1], PRICES["B"].iloc[-1]
    journal.record_fills(fills)
    journal.run(STRATEGY, PRICES)
    earned = weights * RETURNS.iloc[-1]
    only(journal.status(), unfilled=-earned["A"] / 2, delay=-earned["B"])


def test_rounding_is_the_return_of_the_weights_that_lots_miss(tmp_path):
    journal = qx.Journal(tmp_path / "small.sqlite", cash=3000)
    orders = trade(journal, DAYS[-2:])[0].orders
    missed = (orders["weight"] - orders["target"]) @ RETURNS.iloc[-1]
    assert abs(missed) > 1e-6
    only(journal.status(), rounding=missed)


def test_a_missed_evening_is_delay(journal):
    trade(journal, DAYS[[-3, -1]])
    backtest = qx.backtest(None, RETURNS, STRATEGY)
    only(journal.status(), delay=journal.returns.iloc[-1] - backtest.returns.iloc[-1])


def test_predictions_are_those_of_the_evening_before_each_period(journal):
    evenings = trade(journal, DAYS[-4:])[:-1]
    table = journal.status().comparison
    gains = [one.target.weights @ one.target.expected_returns for one in evenings]
    risks = [one.target.risk.volatility for one in evenings]
    assert table.loc["gain"][:2].tolist() == pytest.approx(
        [252 * np.mean(gains), 252 * journal.returns.mean()]
    )
    realized = np.sqrt(252 * (journal.returns**2).mean())
    assert table.loc["risk"][:2].tolist() == pytest.approx([np.sqrt(np.mean(np.square(risks))), realized])
    assert table.loc["sharpe", "predicted"] == pytest.approx(evenings[0].target.outlook.sharpe)
    assert journal.status().attribution["forecast_risk"].sum() == pytest.approx(
        journal.evening().target.risk.volatility
    )


def test_a_rule_with_a_benchmark_is_judged_against_it(journal):
    limits = [qx.constraints.Budget(), qx.constraints.MaxTrackingError(0.02)]
    evenings = trade(
        journal,
        DAYS[-3:],
        replace(STRATEGY, rule=qx.rules.MeanVariance(benchmark="equal", constraints=limits)),
    )
    periods = journal.status().periods
    np.testing.assert_allclose(periods["excess"], journal.returns - RETURNS[-2:].mean(axis=1), atol=1e-12)
    np.testing.assert_allclose(
        periods["forecast_risk"], [one.target.risk.tracking_error for one in evenings[:2]], rtol=1e-5
    )
    assert "Tracking error" in str(journal)


@pytest.mark.parametrize("count", [1, 4])
def test_the_page_keeps_labels_as_text(journal, tmp_path, count):
    prices = PRICES.rename(columns={"A": "<script>$x$"})
    journal.run(EQUAL, prices[: DAYS[-count]])
    journal.run(EQUAL, prices)
    journal.status().report(tmp_path / "live.html")
    page = (tmp_path / "live.html").read_text()
    assert "&lt;script&gt;$x$" in page
    assert "<script>" not in page + journal._repr_html_() + journal.evening()._repr_html_()
    assert page.count("<img") == (4 if count > 1 else 0)


def test_an_account_that_trades_the_wrong_way_round_rings_the_alarm(journal):
    prices = prices_of(170, reversal=0.9, assets="ABCDEFGHIJKL")
    strategy = qx.Strategy(window=100, refit=100, rule=qx.rules.Matched(gross=1))
    for date in prices.index[-30:]:
        evening = journal.run(strategy, prices[:date])
        if "live_gain" in codes(evening):
            break
        wanted = -evening.orders["weight"] * evening.value / evening.orders["price"]
        journal.record_fills(fills_of(evening, shares=wanted.sub(journal.positions, fill_value=0).round()))
    assert "live_gain" in codes(evening)
    assert 3 < len(journal.returns) < 15
    assert "live_gain" not in codes(
        journal.run(strategy, prices[: prices.index[prices.index.get_loc(date) + 1]])
    )


def rings(scores, least_sharpe=0.0):
    bets = alarms.bets_on(scores, np.array(least_sharpe), 252)
    return {kind: alarms.crossings(one, 252) for kind, one in bets.items()}


@pytest.mark.parametrize("tails", [None, 4])
def test_daily_checks_of_steady_records_seldom_ring(tails):
    """With an edge as low as the outlook allows, ten years may ring a fifth of the time at most."""
    rng, shape = np.random.default_rng(0), (2520, 200)
    noise = rng.normal(size=shape) if tails is None else rng.standard_t(tails, shape) * (1 - 2 / tails) ** 0.5
    shares = {kind: found.any(axis=0).mean() for kind, found in rings(noise + 1 / 252**0.5, 1.0).items()}
    assert 0.02 < shares["gain"] < 0.2
    assert max(shares["high_risk"], shares["low_risk"]) < 0.05


@pytest.mark.parametrize(
    ("kind", "scale", "sharpe", "days"),
    [("high_risk", 2, 0, (20, 45)), ("low_risk", 0.5, 0, (50, 110)), ("gain", 1, -6, (60, 130))],
)
def test_a_break_rings_its_own_alarm_in_about_the_time_that_its_size_allows(kind, scale, sharpe, days):
    scores = scale * np.random.default_rng(0).normal(size=(400, 100)) + sharpe / 252**0.5
    assert days[0] < np.median(rings(scores)[kind].argmax(axis=0)) < days[1]


@given(st.lists(st.floats(0.1, 3), min_size=1, max_size=30))
def test_the_detector_is_the_sum_of_the_products_since_each_possible_start(bets):
    sums = [sum(np.prod(bets[start : stop + 1]) for start in range(stop + 1)) for stop in range(len(bets))]
    found = alarms.crossings(np.array(bets)[:, None], periods_per_year=0.4321)
    crossed = np.array(sums) >= 0.4321 * alarms.YEARS_BETWEEN_FALSE_ALARMS
    assert (found.any(), found.argmax()) == (crossed.any(), crossed.argmax())
