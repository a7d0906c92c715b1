"""The small market that the cases spoil, each in its own way."""

import numpy as np
import pandas as pd

import quantxcov as qx
from tests.advice.doors import File, numbers_of

FACTORS, RETURNS, EXPECTED = qx.simulated_market(60, 2, 4, strengths=(0.9,))[:3]
DATES, ASSETS = RETURNS.index, RETURNS.columns
PRICES = 100 * (1 + RETURNS.reindex(DATES.insert(0, pd.Timestamp("1999-12-31")), fill_value=0)).cumprod()
MARKET = {"factors": FACTORS, "returns": RETURNS, "window": 40}


def noise(rows, columns, seed=0):
    values = np.random.default_rng(seed).normal(size=(rows, columns))
    dates = pd.bdate_range("2000-01-03", periods=rows, name="date")
    return pd.DataFrame(values, dates, [f"A{number + 1}" for number in range(columns)])


def blanked(table, rows, columns=slice(None)):
    table = table.copy()
    table.iloc[rows, columns] = np.nan
    return table


def stacked(**tables):
    """A row for each date and asset."""
    frame = pd.DataFrame({name: table.stack() for name, table in tables.items()})
    return frame.rename_axis(["date", "ticker"]).dropna(how="all")


def strategy(settings, before=""):
    lines = ["from quantxcov import *", "from quantxcov.portfolio.constraints import *", before]
    return File("\n".join([*lines, f"strategy = Strategy({settings})"]), "mine.py")


def is_active(result):
    """Whether it holds, earns or forecasts something in every column."""
    return bool((numbers_of(result).abs().sum(axis=1 if isinstance(result, qx.Target) else 0) > 0).all())


SCORES = EXPECTED + 0.002 * noise(60, 4, 1)
STOCKS = {"characteristics": stacked(score=SCORES), "returns": RETURNS}
