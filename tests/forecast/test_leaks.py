"""Skill with the shape of a leak, and functions that choose their columns with hindsight."""

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.data.look_ahead import causal_signals
from quantxcov.errors import InputError
from quantxcov.forecast.inputs import Inputs

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

DAYS = pd.bdate_range("2010", periods=2000)
MONTH = DAYS.to_period("M")


def noise(seed, assets=30):
    return pd.DataFrame(np.random.default_rng(seed).normal(0, 0.01, (len(DAYS), assets)), DAYS).add_prefix(
        "S"
    )


RETURNS, OTHER = noise(0), noise(1)


def monthly(table):
    """Each month's sum, from the close before that month starts."""
    return table.groupby(MONTH).transform("sum").shift(-1)


def levels(table, role, returns=RETURNS):
    given = {"characteristics": {"x": table}} if role == "characteristics" else {role: table}
    if role == "factors":
        given = {"factors": table.add_prefix("of ")}
    notes = Inputs.of(given.pop("factors", None), returns, **given).panel(qx.Strategy()).notes
    return [note.level for note in notes if note.code.startswith("leak_")]


ROLES = ["factors", "forecasts", "characteristics"]


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(
    "leak",
    [
        monthly(RETURNS) + 0.9 * monthly(OTHER),
        monthly(RETURNS).where(pd.Series(MONTH, DAYS).shift(-1) != MONTH, axis=0).cumsum().ffill(),
        -RETURNS.rolling(250).sum().shift(-1),
    ],
    ids=["the month's own return", "a level at the month's end", "momentum a day early"],
)
def test_skill_that_ends_at_the_next_stamp_is_caught(leak, role):
    assert levels(leak, role) in ([["alarm"], ["warning"]] if role == "factors" else [["alarm"]])


@pytest.mark.parametrize("role", ROLES)
def test_true_skill_is_not_however_strong(role):
    drift = monthly(OTHER).fillna(0)
    slow = OTHER.ewm(halflife=10).mean()
    assert not levels(drift, role, RETURNS + drift.shift(fill_value=0) / 21)
    assert not levels(slow, role, RETURNS + 3 * slow.shift(fill_value=0))
    assert not levels(OTHER, role, RETURNS + OTHER.shift(fill_value=0) / 2)


@pytest.mark.parametrize("role", ROLES)
def test_nor_are_signals_made_from_past_returns_even_where_prices_are_stale(role):
    stale = RETURNS + 0.35 * RETURNS.shift(fill_value=0)
    prices = (1 + stale).cumprod()
    for signal in (stale.rolling(20).sum(), prices.cummax(), 1.0 * (prices > prices.rolling(20).mean())):
        assert not levels(signal, role, stale)


def test_the_note_gives_the_correlation_and_leads_the_verdict_unless_the_trade_waits():
    returns = RETURNS.iloc[:400, :5]
    trend = returns.rolling(50).sum().shift(-1)
    result, later = (
        qx.backtest(trend, returns, qx.Strategy(window=100, refit=200, lag=lag)) for lag in (1, 2)
    )
    (note,) = (note for note in result.notes if note.level == "alarm")
    # Of the two returns that enter and leave the sum, one is the next. Ranks lose a little of that.
    assert 0.8 < float(note.split("correlation of ")[1][:4]) / 0.5**0.5 < 1
    assert "Do not trade" in str(result)
    assert not any(note.level == "alarm" for note in later.notes)


def listed_and_delisted():
    returns = RETURNS.iloc[:600, :8].copy()
    returns.iloc[:520, 0] = returns.iloc[:140, 1] = returns.iloc[60:, 2] = np.nan
    return returns


@pytest.mark.parametrize(
    "choose",
    [
        lambda table: table.dropna(axis=1),
        lambda table: table.dropna(axis=1, thresh=int(0.9 * len(table))),
        lambda table: table.loc[:, table.iloc[-1].notna()] * 0 + 1,
        lambda table: table[table.mean().nlargest(3).index],
        lambda table: table.loc[:, table.cumsum().max() > 0.1],
        lambda table: table.loc[:, table.sum() > 0].add_suffix(" won"),
    ],
)
def test_columns_that_are_chosen_with_hindsight_are_refused(choose):
    with pytest.raises(InputError, match="look ahead: whether they have the columns"):
        causal_signals(choose, listed_and_delisted())


@pytest.mark.parametrize(
    "build",
    [
        lambda table: table.dropna(axis=1, how="all"),
        lambda table: table.dropna(axis=1, how="all").fillna(0).add_prefix("x"),
        lambda table: table.dropna(axis=1, thresh=40).rolling(5).mean(),
        lambda table: table.rolling(60).mean().dropna(axis=1, how="all"),
        lambda table: table.stack().dropna().unstack(),
        lambda table: table.loc[:, table.iloc[0].notna()],
        lambda table: pd.get_dummies(table.index.year, dtype=float).set_axis(table.index),
    ],
)
def test_columns_that_come_with_their_assets_or_their_dates_are_not(build):
    table = listed_and_delisted()
    pd.testing.assert_frame_equal(causal_signals(build, table), build(table), check_freq=False)
