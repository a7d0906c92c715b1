"""Today's weights are what the backtest would have held."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import OptimizationError, SimulationWarning

X, Y = qx.simulated_market(220, 4, 6, strengths=(0.8, 0.5))[:2]
BASE = qx.Strategy(window=100, refit=20)
OPTIMISED = qx.rules.MeanVariance(constraints=[qx.constraints.MaxTurnover(0.3)])


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"lag": 2, "refit": "M", "rebalance": "W"},
        {"horizon": 3, "rebalance": 3, "rule": OPTIMISED},
        {"rule": OPTIMISED, "signals": lambda table: qx.signals.lags(table, 2)},
    ],
)
def test_targets_equal_the_backtests_holdings(changes):
    strategy, returns = replace(BASE, **changes), Y.copy()
    returns.iloc[158:162, 2] = np.nan
    costs = qx.Costs(spread_bps=10, borrow_fee=0.05)
    book = qx.backtest(X, returns, strategy, costs).book
    for row in (105, 140, 141, 160, 219):
        date = Y.index[row]
        drifted = (
            book.holdings.shift().loc[date] * (1 + returns.loc[date].fillna(0)) / (1 + book.returns[date])
        )
        target = qx.target_weights(X[: row + 1], returns[: row + 1], strategy, costs, drifted[::-1])
        assert (target.date, target.due) == (date, date in book.rebalances)
        np.testing.assert_allclose(target.weights, book.holdings.loc[date], atol=1e-6)
        np.testing.assert_allclose(target.trades, book.holdings.loc[date] - drifted, atol=1e-6)


def test_a_counted_schedule_follows_start():
    strategy, start = replace(BASE, rebalance=5), Y.index[104]
    assert qx.backtest(X, Y, strategy, start=start).weights.index[-1] == Y.index[-1]
    assert qx.target_weights(X, Y, strategy, start=start).due
    assert not qx.target_weights(X, Y, strategy).due


def test_factors_that_are_missing_today_are_named():
    with pytest.warns(qx.errors.DataWarning) as caught:
        qx.target_weights(X.assign(F2=X["F2"][:-3]), Y, BASE)
    notes = " ".join(str(warning.message) for warning in caught)
    assert "no value on 2000-11-03, and add nothing to the signal: F2" in notes
    assert "mean for 2 missing values of factors: F2" in notes


def test_holdings_with_no_price_are_named():
    returns = Y.assign(A1=Y["A1"][:-2], A2=Y["A2"][:-30])
    with pytest.warns(qx.errors.DataWarning):
        target = qx.target_weights(X, returns, BASE, holdings={"A1": 0.1, "A2": 0.1})
    assert target.weights[["A1", "A2"]].tolist() == [0.1, 0]
    assert target.notes[-2].endswith("are kept: A1.")
    assert target.notes[-1].endswith("delisted: A2.")


def test_one_window_is_enough():
    target = qx.target_weights(X[:101], Y[:101], BASE)
    np.testing.assert_allclose(target.weights, qx.backtest(X, Y, BASE).weights.iloc[0], atol=1e-12)
    assert target.cleaned_ratio == pytest.approx(qx.clean(X[:100], Y.shift(-1)[:100]).cleaned_ratio)
    assert list(target.to_frame()) == ["weight", "holding", "trade", "expected_return"]


@pytest.mark.parametrize("lag", [2, 3])
def test_the_order_for_the_next_close_is_what_the_backtest_then_holds(lag):
    strategy = replace(BASE, lag=lag)
    target = qx.target_weights(X[:-1], Y[:-1], strategy, next_close=True)
    np.testing.assert_allclose(target.weights, qx.backtest(X, Y, strategy).weights.iloc[-1], atol=1e-12)
    with pytest.raises(qx.QuantxcovError, match="not known yet"):
        qx.target_weights(X, Y, BASE, next_close=True)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize("rebalance", ["W", "M", 4])
def test_orders_for_the_next_close_follow_the_schedule(rebalance):
    strategy = replace(BASE, lag=2, method="none", rebalance=rebalance)
    book, dates = qx.backtest(X, Y, strategy).book, Y.index[-26:-1]
    targets = [
        qx.target_weights(X[:day], Y[:day], strategy, holdings={}, next_close=True) for day in dates[:-1]
    ]
    assert [target.trades.any() for target in targets] == dates[1:].isin(book.rebalances).tolist()
    for target, day in zip(targets, dates[1:], strict=True):
        np.testing.assert_allclose(target.weights, book.holdings.loc[day] * target.trades.any(), atol=1e-12)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
def test_a_rebalance_that_a_holiday_hid_comes_a_day_late_and_is_not_lost():
    strategy, friday = (
        replace(BASE, lag=2, method="none", rebalance="W"),
        Y.index[Y.index.day_of_week == 4][-3],
    )
    x, y = X.drop(friday), Y.drop(friday)
    days = y.index[y.index.searchsorted(friday) - 1 :][:3]
    targets = [qx.target_weights(x[:day], y[:day], strategy, holdings={}, next_close=True) for day in days]
    assert [target.trades.any() for target in targets] == [False, True, False]


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize(
    ("assets", "move", "code"),
    [
        (["A1"], -0.3, "suspect_last_price"),
        (list(Y), -0.15, None),
        (["A1"], 0.0, "stale_last_price"),
        (["A1"], 0.05, None),
    ],
)
def test_a_last_price_in_doubt_is_warned_of_and_a_crash_is_not(assets, move, code):
    returns = Y / Y.std() / 100
    returns.loc[returns.index[-2:] if not move else returns.index[-1], assets] = move
    found = [note.code for note in qx.target_weights(X, returns, BASE).notes if "last_price" in note.code]
    assert found == ([code] if code else [])


def test_off_schedule_the_positions_are_held_unless_forced():
    strategy, holdings = replace(BASE, rebalance="Y"), {"A1": 0.2}
    with pytest.warns(SimulationWarning, match="does not rebalance"):
        assert not qx.target_weights(X, Y, strategy, holdings=holdings).trades.any()
    forced = qx.target_weights(X, Y, strategy, holdings=holdings, force=True)
    pd.testing.assert_series_equal(forced.weights, qx.target_weights(X, Y, BASE).weights)


def test_an_infeasible_date_stops_or_holds():
    rule = qx.rules.MeanVariance(constraints=[qx.constraints.Budget(), qx.constraints.MaxTurnover(0.1)])
    with pytest.raises(OptimizationError, match="2000-11-03"):
        qx.target_weights(X, Y, replace(BASE, rule=rule))
    with pytest.warns(SimulationWarning, match="held"):
        target = qx.target_weights(X, Y, replace(BASE, rule=rule, on_failure="hold"), holdings={"A1": 0.2})
    assert target.weights["A1"] == 0.2


@pytest.mark.parametrize(
    ("factors", "holdings", "cause"),
    [
        (X[:-1], None, "No factor is known on 2000-11-03"),
        (X, {"ZZ": 0.1}, "returns lack: ZZ"),
        (X, {"A1": 25_000}, "not in money"),
        (X, {"A1": np.nan}, "no weight for A1"),
        (X, pd.Series([0.1, 0.2], ["A1", "A1"]), "A1"),
        (X, [0.1] * 6, "Series or a dict"),
    ],
)
def test_bad_input_names_its_cause(factors, holdings, cause):
    with pytest.raises(qx.QuantxcovError, match=cause):
        qx.target_weights(factors, Y, BASE, holdings=holdings)
