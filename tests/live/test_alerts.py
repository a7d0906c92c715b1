"""An alert comes on the evening when something is new, and not again."""

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.live import nightly
from tests.live.accounts import DAYS, EQUAL, PRICES, STRATEGY, alert, codes, fills_of, moved, prices_of, trade

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")


def test_a_warning_that_stands_is_given_once_and_a_new_one_is_an_alert(journal):
    prices = moved(PRICES, "A", 2.5, slice(5, None))
    with pytest.warns(qx.errors.DataWarning, match="Huge jumps"):
        (first,) = trade(journal, DAYS[-4:-3], prices=prices)
    (second,) = trade(journal, DAYS[-3:-2], prices=prices)
    assert first.alerts == second.alerts == ()
    assert "huge_jumps" in [note.code for note in second.notes]
    with pytest.warns(qx.errors.DataWarning, match="The spread is 0.001"):
        third, fourth = trade(journal, DAYS[-2:], prices=prices, costs=qx.Costs(spread_bps=0.001))
    assert codes(third) == ["settings_changed", "spread_units"]
    assert not fourth.alerts


def test_a_revision_is_reported_with_its_assets_and_its_effect_on_the_target(journal):
    trade(journal, DAYS[-3:-2])
    revised = moved(PRICES, "C", 1.03, [30])
    evening, later = trade(journal, DAYS[-2:], prices=revised)
    new, old = (
        qx.target_weights(None, qx.to_returns(one[:-1]), STRATEGY).weights for one in (revised, PRICES)
    )
    said = alert(evening, "revised_history")
    assert f"the returns of C on 2 dates from {DAYS[30].date()} to {DAYS[31].date()}" in said
    assert f"by {(new - old).abs().sum():.2%} of the account, most in {(new - old).abs().idxmax()}" in said
    np.testing.assert_allclose(evening.target.weights, new, atol=1e-12)
    assert not later.alerts


def test_a_revised_factor_is_reported_and_one_that_comes_late_is_not(journal):
    factors = qx.to_returns(prices_of(seed=1, assets="XY"))
    trade(journal, DAYS[-3:-2], factors=factors[:-2].assign(Y=factors["Y"][:-3]))
    (evening,) = trade(journal, DAYS[-2:-1], factors=factors[:-1])
    assert "revised_history" not in codes(evening)
    factors.iloc[40, 0] += 0.02
    assert "the factors of X on" in alert(journal.run(STRATEGY, PRICES, factors=factors), "revised_history")


def test_the_official_close_replaces_a_late_quote_without_an_alert_or_a_dividend(journal):
    trade(journal, DAYS[-2:-1], EQUAL, moved(PRICES, "A", 1.002, [-2]))
    cash = journal.cash
    assert not journal.run(EQUAL, PRICES).alerts
    assert journal.cash == cash
    assert journal.status().gap["slippage"] == pytest.approx(-0.25 * 0.002, rel=0.01)


def test_a_bad_tick_gets_no_order_and_moves_nothing_else(journal):
    trade(journal, DAYS[-3:-2])
    evening = journal.run(STRATEGY, moved(PRICES, "A", 0.65, [-2])[:-1])
    assert re.search(r"A \(-3\d\.\d%\).*confirm=\['A'\]", alert(evening, "suspect_price"))
    assert evening.orders["shares"]["A"] == 0
    assert evening.orders["shares"].drop("A").all()
    halted = qx.target_weights(
        None, qx.to_returns(moved(PRICES, "A", np.nan, [-2])[:-1]), STRATEGY, holdings=evening.target.holdings
    )
    np.testing.assert_allclose(evening.target.weights, halted.weights, atol=1e-12)
    assert abs(journal.returns.iloc[-1]) < 0.02


@pytest.mark.parametrize("is_corrected", [True, False])
def test_after_a_bad_tick_the_value_is_the_true_one(journal, is_corrected):
    wrong = moved(PRICES, "A", 0.65, [-3])
    trade(journal, DAYS[-4:-2], EQUAL, wrong)
    shares, cash = journal.positions, journal.cash
    evening, later = trade(journal, DAYS[-2:], EQUAL, PRICES if is_corrected else wrong)
    assert codes(evening) == ["revised_history" if is_corrected else "bad_tick"]
    assert evening.value == pytest.approx(cash + shares @ PRICES.iloc[-2], rel=1e-12)
    assert evening.orders["shares"]["A"]
    assert not later.alerts
    assert journal.returns.abs().max() < 0.02


def test_confirming_a_price_orders_only_what_the_fills_have_left(journal):
    trade(journal, DAYS[-2:-1], EQUAL)
    fallen = moved(PRICES, "A", 0.7, [-1])
    trade(journal, DAYS[-1:], EQUAL, fallen)
    evening = journal.run(EQUAL, fallen, confirm=["A"])
    assert codes(evening)[0] == "orders_replaced"
    assert "suspect_price" not in codes(evening)
    journal.record_fills(fills_of(evening))
    np.testing.assert_allclose(journal.positions * fallen.iloc[-1] / evening.value, 0.25, atol=1e-7)
    assert journal.returns.iloc[-1] == pytest.approx(qx.to_returns(fallen).iloc[-1].mean(), abs=1e-8)
    assert journal.run(EQUAL, fallen).is_repeat
    with pytest.raises(qx.QuantxcovError, match="confirm names assets that the prices lack: Z"):
        journal.run(EQUAL, fallen, confirm=["Z"])


def test_an_order_that_was_held_back_follows_off_the_schedule(journal):
    strategy, jumped = replace(STRATEGY, rebalance="W"), moved(PRICES, "B", 1.3, slice(-5, None))
    _, monday, tuesday, wednesday = trade(journal, DAYS[-6:-2], strategy, jumped)
    traded = [one.orders.index[one.orders["shares"] != 0].tolist() for one in (monday, tuesday, wednesday)]
    assert traded == [["A", "C", "D"], ["B"], []]


@pytest.mark.parametrize("assets", ["C", "ABCD"])
def test_a_stale_price_is_held_back_and_reported_once(journal, assets):
    stale = PRICES.copy()
    stale.loc[DAYS[-3] : DAYS[-2], list(assets)] = stale.loc[DAYS[-4], list(assets)].to_numpy()
    long = pd.concat([prices_of(250, seed=3, dates=pd.bdate_range(end=DAYS[0], periods=251)[:-1]), stale])
    long.iloc[:250] *= (long.iloc[250] / long.iloc[249] * 1.001).to_numpy()
    _, first, second, fresh = trade(journal, DAYS[-4:], prices=long)
    assert ", ".join(assets) in alert(first, "stale_price")
    assert "stale_price" not in codes(second)
    assert not first.orders["shares"][list(assets)].any()
    assert not second.orders["shares"][list(assets)].any()
    assert "whose last price is in doubt" in " ".join(str(second).split())
    assert fresh.orders["shares"].all()


def test_a_price_that_goes_stale_again_is_reported_again(journal):
    prices = prices_of(260)
    for row in (-4, -1):
        prices.iloc[row] = prices.iloc[row - 1]
    evenings = trade(journal, DAYS[-5:], replace(STRATEGY, window=250), prices)
    assert ["stale_price" in codes(one) for one in evenings] == [False, True, False, False, True]


def test_a_last_row_with_almost_no_prices_is_not_passed_over_in_silence(journal):
    prices = prices_of(assets="ABCDEFGHIJK")
    journal.run(STRATEGY, prices[:-1])
    prices.iloc[-1, 1:] = np.nan
    evening = journal.run(STRATEGY, prices)
    assert (evening.date, codes(evening)) == (DAYS[-2], ["unpriced_rows"])


def test_changed_settings_are_named(journal):
    def rule(decision):
        return {"A": 0.5}

    def edited(decision):
        return {"A": 0.51}

    edited.__qualname__ = rule.__qualname__
    journal.run(STRATEGY, PRICES[:-3])
    changed = replace(STRATEGY, window=41, rule=qx.rules.Matched(gross=0.5))
    evening = journal.run(changed, PRICES[:-2], qx.Costs(spread_bps=4), lot=10)
    expected = (
        "window from 40 to 41, rule.gross from 0.9 to 0.5, costs.spread_bps from 0 to 4, lot from 1 to 10."
    )
    assert alert(evening, "settings_changed").endswith(expected)
    assert qx.Strategy.from_settings(evening.settings) == changed
    journal.run(replace(STRATEGY, rule=rule), PRICES[:-1])
    assert alert(journal.run(replace(STRATEGY, rule=edited), PRICES), "settings_changed").endswith(
        "the code of rule."
    )


def test_unfilled_orders_are_reported_by_size_and_ordered_again(journal):
    first = journal.run(EQUAL, PRICES[:-2])
    fills = fills_of(first)
    fills.loc[0, "shares"] -= (left := fills.loc[0, "shares"] // 2)
    journal.record_fills(fills)
    evening, later = trade(journal, DAYS[-2:], EQUAL)
    share = left * PRICES["A"].iloc[-2] / evening.value
    assert (
        f"1 of the 4 orders of {DAYS[-3].date()} went unfilled, in whole or in part: {left:+,} A, worth "
        f"{share:.2%}" in alert(evening, "unfilled_orders")
    )
    assert evening.orders["shares"]["A"] == pytest.approx(left, rel=0.05)
    assert not later.alerts


def test_a_stray_fill_breaches_a_limit_and_makes_the_turnover_unusual(journal):
    limits = [qx.constraints.LongOnly(), qx.constraints.Budget(), qx.constraints.Bounds(0.2, 0.3)]
    strategy = replace(STRATEGY, rule=qx.rules.MeanVariance(constraints=limits))
    _, quiet = trade(journal, DAYS[-3:-1], strategy)
    assert not quiet.alerts
    price = PRICES["A"].iloc[-2]
    journal.record_fills(
        [{"date": DAYS[-2], "asset": "A", "shares": round(1e11 / price), "price": price * 1.2}]
    )
    evening = journal.run(strategy, PRICES)
    assert {"unordered_fills", "fill_price", "unusual_turnover", "extreme_return"} < set(codes(evening))
    assert re.search(
        r"Bounds upper has 1\.\d+ for A, where the limit is 0.3", alert(evening, "limit_breached")
    )


def test_a_missing_price_and_a_new_asset(journal):
    trade(journal, DAYS[-3:-2])
    evening, later = trade(
        journal, DAYS[-2:], prices=PRICES.drop(columns="B").assign(E=prices_of(seed=5)["A"])
    )
    assert codes(evening)[:2] == ["missing_price", "new_assets"]
    assert evening.orders["shares"]["B"] == 0
    assert evening.orders["shares"]["E"]
    assert not {"missing_price", "new_assets"} & set(codes(later))


def test_rows_that_leave_a_gap_are_refused_and_a_holiday_is_not(journal):
    trade(journal, DAYS[-8:-7])
    with pytest.raises(
        qx.QuantxcovError, match=f"Rows are absent between {DAYS[-8].date()}.*{DAYS[-2].date()}"
    ):
        journal.run(STRATEGY, PRICES[-2:])
    assert codes(trade(journal, DAYS[-7:-6], prices=PRICES[-7:-6])[0]) == ["no_overlap"]
    assert journal.history["returns"].iloc[-1].tolist() == pytest.approx(
        qx.to_returns(PRICES).iloc[-7].tolist()
    )
    assert "absent_rows" in codes(journal.run(STRATEGY, PRICES[-5:-4]))
    with pytest.raises(qx.QuantxcovError, match="the journal has run the evening of"):
        journal.run(STRATEGY, PRICES[:-6])


def test_an_evening_run_twice_gives_the_same_orders_and_records_them_once(journal, monkeypatch):
    trade(journal, DAYS[-2:-1])
    first = journal.run(STRATEGY, PRICES)
    stored = journal.path.read_bytes()
    again = qx.Journal(journal.path).run(STRATEGY, PRICES[-3:])
    pd.testing.assert_frame_equal(again.orders, first.orders)
    assert (again.is_repeat, again.alerts, journal.path.read_bytes()) == (True, (), stored)
    with monkeypatch.context() as patch:
        patch.setattr(nightly, "_SAME_NIGHT", dt.timedelta(seconds=-1))
        assert "no prices after" in alert(journal.run(STRATEGY, PRICES), "repeated_orders")
    journal.record_fills(fills_of(first))
    filled = journal.run(STRATEGY, PRICES)
    pd.testing.assert_frame_equal(filled.orders, first.orders)
    assert "fills of them are recorded" in alert(filled, "repeated_orders")
    assert journal.entries["kind"].tolist() == ["opening", *["evening", "fills"] * 2]


def test_running_again_after_late_fills_takes_them_in_even_with_no_rebalance_due(journal):
    strategy = replace(STRATEGY, rebalance="W")
    monday = journal.run(strategy, PRICES[:-4])
    assert codes(journal.run(strategy, PRICES[:-3])) == ["unfilled_orders"]
    with pytest.warns(qx.errors.DataWarning, match="orders are outdated"):
        journal.record_fills(fills_of(monday))
    again = journal.run(strategy, PRICES[:-3])
    assert (again.is_repeat, again.alerts) == (False, ())
    assert again.value == pytest.approx(journal.value.iloc[-1]) != 1e11


@pytest.mark.parametrize("earlier", [0, 1])
def test_running_again_on_corrected_units_replaces_the_orders(journal, earlier):
    trade(journal, DAYS[-2:-1][:earlier], EQUAL)
    journal.run(EQUAL, moved(PRICES, "A", 0.01, slice(None)))
    evening = journal.run(EQUAL, PRICES)
    assert codes(evening) == ["orders_replaced"]
    journal.record_fills(fills_of(evening))
    np.testing.assert_allclose(journal.positions * PRICES.iloc[-1] / evening.value, 0.25, atol=1e-7)


def test_prices_that_are_all_restated_alike_get_one_alert_and_can_be_taken_back(journal):
    trade(journal, DAYS[-3:-2], EQUAL)
    shares = journal.positions
    evening = journal.run(EQUAL, 0.85 * PRICES[:-1])
    assert codes(evening) == ["restated_alike"]
    assert "by a factor of 0.85" in evening.alerts[0]
    journal.run(EQUAL, PRICES)
    pd.testing.assert_series_equal(journal.positions, shares)


def test_traded_prices_that_were_not_brought_up_to_date(journal):
    returns = qx.to_returns(PRICES)
    journal.record_fills(fills_of(journal.run(EQUAL, PRICES.iloc[-2], returns=returns[:-1])))
    with pytest.raises(qx.QuantxcovError, match="those of an earlier evening"):
        journal.run(EQUAL, PRICES.iloc[-2], returns=returns)
    cash, most = journal.cash, returns.iloc[-1].abs().idxmax()
    evening = journal.run(
        EQUAL, PRICES.iloc[-1].mask(PRICES.columns == most, PRICES.iloc[-2]), returns=returns
    )
    np.testing.assert_allclose(evening.orders["price"], PRICES.iloc[-1])
    assert journal.cash == cash


def test_prices_on_other_dates_are_refused(journal):
    journal.run(EQUAL, PRICES[:-1])
    with pytest.raises(qx.QuantxcovError, match="dated otherwise"):
        journal.run(EQUAL, PRICES.shift(freq="16h"))


def test_old_fills_that_come_again_with_their_fees_are_reported(journal):
    first, _ = trade(journal, DAYS[-3:-1])
    with pytest.warns(qx.errors.DataWarning, match="4 fills like these already"):
        journal.record_fills(fills_of(first, fee=1.0))
    assert f"beyond the orders of {DAYS[-3].date()}" in alert(
        journal.run(STRATEGY, PRICES), "unordered_fills"
    )


def test_fills_with_too_late_or_too_early_a_date(journal):
    strategy = replace(EQUAL, lag=2)
    journal.record_fills(fills_of(journal.run(strategy, PRICES[:-3], next_close=True), date="2024-04-19"))
    assert "up to 2024-04-19" in alert(journal.run(strategy, PRICES[:-2], next_close=True), "later_fills")
    evening = journal.run(strategy, PRICES[:-1], next_close=True)
    with pytest.warns(qx.errors.DataWarning, match="come before the next close"):
        recorded = journal.record_fills(fills_of(evening))
    assert (recorded["evening"] == DAYS[-2]).all()


def test_a_new_name_is_not_bought_a_second_time(journal):
    trade(journal, DAYS[-3:-2], EQUAL)
    renamed, shares = PRICES.rename(columns={"B": "BB"}), journal.positions["B"]
    for evening in trade(journal, DAYS[-2:], EQUAL, renamed):
        assert evening.orders["shares"][["B", "BB"]].tolist() == [0, 0]
    move = {"B": -round(shares), "BB": round(shares)}
    assert f"adjust({move})" in alert(evening, "renamed")
    journal.cancel(len(journal.entries))
    journal.adjust(move)
    evening = journal.run(EQUAL, renamed)
    assert "renamed" not in codes(evening)
    assert abs(evening.orders["shares"]["BB"]) < 0.2 * shares


def test_a_limit_that_rounding_breaks_is_reported(tmp_path):
    limits = [qx.constraints.Budget(), qx.constraints.Bounds(0.24, 0.26)]
    strategy = replace(STRATEGY, rule=qx.rules.MeanVariance(constraints=limits))
    evening = qx.Journal(tmp_path / "small.sqlite", cash=550).run(strategy, PRICES)
    assert "stays so after tonight's orders: Budget" in alert(evening, "limit_breached")


def test_an_empty_target_that_closes_the_book_is_reported(journal):
    strategy = replace(STRATEGY, rule=lambda decision: {"A": 0.5 * (decision.date < DAYS[-2])})
    _, closing, closed = trade(journal, DAYS[-3:], strategy)
    assert "book_closed" in codes(closing)
    assert not closed.alerts
    assert "target is empty" in str(closed)


def test_a_rule_that_keeps_state_gives_the_same_orders_twice(journal):
    calls = []

    def counting(decision):
        calls.append(None)
        return {"A": len(calls) / 1000}

    first, again = (journal.run(replace(STRATEGY, rule=counting), PRICES) for _ in range(2))
    assert again.is_repeat
    assert first.target.weights["A"] == 0.029
