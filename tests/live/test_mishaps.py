"""The journal against a simulated broker's own ledger."""

import numpy as np
import pytest

import quantxcov as qx
from backtests.evenings.account import NO_MISHAP, simulate
from backtests.evenings.desk import Desk, Scenario
from backtests.evenings.market import Misprint

HISTORY = 70
DAILY = Scenario(qx.Strategy(window=60, method="none", rule=qx.rules.Matched(gross=1)))
WEEKLY = Scenario(qx.Strategy(window=60, lag=2, rebalance="W", rule=qx.rules.EqualWeight()), from_file=True)
DAILY_MISHAPS = [
    *("split 1:10", "late dividend", "late split 3:2", "revised old price", "quotes, then a split"),
    *("bad tick, corrected", "bad tick, for good", "missing price, for good", "new asset", "run twice"),
    *("run again after fills", "partial fills", "fills a day late", "cumulative export", "deposit"),
    *("fills recorded late", "wrong fill, cancelled", "missed split", "delisting", "missed dividend"),
]
WEEKLY_MISHAPS = ["split 2:1", "withdrawal", "fills a day late", "missed evenings", "fills recorded twice"]


def market(days):
    return qx.simulated_market(HISTORY + days, 3, 7).returns


@pytest.fixture(
    scope="module", params=[(DAILY, DAILY_MISHAPS), (WEEKLY, WEEKLY_MISHAPS)], ids=["daily", "weekly"]
)
def outcome(request):
    scenario, mishaps = request.param
    outcome = simulate(market(80), HISTORY, scenario, mishaps, seed=0)
    assert [name for name in outcome.episodes["mishap"] if name != NO_MISHAP] == mishaps
    return outcome


def test_each_mishap_gets_its_alerts_and_no_others(outcome):
    assert outcome.episodes.query("not right").to_dict("records") == []


def test_shares_are_the_brokers(outcome):
    assert outcome.episodes["shares"].max() < 1e-6


def test_cash_is_the_brokers(outcome):
    np.testing.assert_allclose(outcome.episodes["cash"], 0, rtol=0, atol=1e-6)


def test_values_and_returns_are_the_brokers_but_for_closes_that_were_never_given(outcome):
    days = outcome.days
    assert len(days) >= 20
    np.testing.assert_allclose(days["value"], -days["unseen"], rtol=0, atol=1e-6)
    is_seen = (days["unseen"] == 0) & (days["unseen"].shift(fill_value=0) == 0)
    np.testing.assert_allclose(days.loc[is_seen, "return"], 0, atol=1e-12)


def test_reconciling_finds_the_true_difference(outcome):
    monthly = outcome.reconciliations
    assert len(monthly) >= 2
    assert monthly["assets"].sum() == 0
    # The broker's file has each position's value to a cent.
    np.testing.assert_allclose(monthly["found"], monthly["true"], rtol=0, atol=0.04)


@pytest.mark.filterwarnings("error")
def test_a_difference_in_cash_alone_raises_no_warning_of_pandas(tmp_path):
    journal = qx.Journal(tmp_path / "fund.sqlite", holdings={"AAA": 100}, cash=1000)
    assert journal.reconcile({"AAA": 100}, cash=900).differences["difference"].to_dict() == {"cash": -100}


def test_the_gap_adds_up(outcome):
    assert outcome.gap.sum() == pytest.approx(outcome.excess, abs=1e-12)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize(
    ("multiples", "action", "delay"),
    [
        pytest.param([0.997], {"ratio": 2}, 0, id="a quote, then a split"),
        pytest.param([0.997], {"payout": 0.01}, 0, id="a quote, then a dividend"),
        pytest.param([0.6], {"ratio": 2}, 0, id="a bad tick, then a split"),
        pytest.param([1.01, 0.993], {"payout": 0.01}, 0, id="two wrong closes, then a dividend"),
        pytest.param([1.003], {"ratio": 2}, 1, id="a quote on the day of a late split"),
        pytest.param([1.003], {"payout": 0.01}, 2, id="a quote after a late dividend"),
    ],
)
def test_a_close_that_is_corrected_on_the_evening_of_an_action_is_no_part_of_it(
    tmp_path, multiples, action, delay
):
    desk = Desk(market(6), HISTORY, DAILY, tmp_path, seed=0)
    asset, last = desk.pick(), HISTORY + 3
    for back, multiple in enumerate(reversed(multiples), start=1):
        desk.vendor.misprints.append(Misprint(asset, last - back, multiple, until=last))
    for day in range(HISTORY + 1, last + 1):
        if day == last - delay:
            desk.plant(asset, delay=delay, **action)
        desk.day()
    assert desk.differences() == pytest.approx((0, 0), abs=1e-6)
    assert desk.journal.value.to_dict() == pytest.approx(desk.broker.values, abs=1e-6)
