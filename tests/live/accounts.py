"""A small market, and an account that trades it on paper."""

import numpy as np
import pandas as pd

import quantxcov as qx

STRATEGY = qx.Strategy(window=40, rule=qx.rules.Matched(gross=0.9))
EQUAL = qx.Strategy(window=40, rule=qx.rules.EqualWeight())


def prices_of(rows=70, assets="ABCD", seed=0, dates=None, reversal=0.4):
    """Closes that revert from one row to the next. The last of the daily ones is on a Friday."""
    shocks = np.random.default_rng(seed).normal(0, 0.01, (rows + 1, len(assets)))
    dates = pd.bdate_range(end="2024-03-22", periods=rows, name="date") if dates is None else dates
    return 100 * pd.DataFrame(1 + shocks[1:] - reversal * shocks[:-1], dates, list(assets)).cumprod()


PRICES = prices_of()
DAYS = PRICES.index


def fills_of(evening, **changes):
    """The orders, filled in full at their own prices, for the fee that the costs assume."""
    orders = evening.orders
    table = orders[["shares", "price"]].assign(date=evening.date, fee=orders["cost"])
    return table.assign(**changes).reset_index()


def trade(journal, dates, strategy=STRATEGY, prices=PRICES, costs=None, **options):
    evenings = []
    for date in dates:
        evenings.append(journal.run(strategy, prices[:date], costs, **options))
        journal.record_fills(fills_of(evenings[-1]))
    return evenings


def codes(evening):
    return [alert.code for alert in evening.alerts]


def alert(evening, code):
    (found,) = [one for one in evening.alerts if one.code == code]
    return found


def moved(prices, asset, factor, rows):
    """The prices, with those of one asset on some rows multiplied."""
    prices = prices.copy()
    prices.loc[prices.index[rows], asset] *= factor
    return prices
