"""The true closes and corporate actions, and what a vendor makes of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Action:
    """A split or a cash dividend. It goes ex on row `day`, and the vendor applies it from row `known`."""

    asset: str
    day: int
    known: int
    ratio: float = 1.0
    dividend: float = 0.0


class Market:
    """Closes in cents, a day at a time. Adjusted for the planted actions, they have the given returns."""

    def __init__(self, returns: pd.DataFrame, first: int, rng: np.random.Generator):
        self.returns = returns
        self.day = first
        growth = (1 + returns.iloc[: first + 1]).cumprod()
        levels = rng.uniform(30, 300, returns.shape[1])
        self.closes = (growth / growth.iloc[-1] * levels).round(2).reindex(returns.index)
        self.actions: list[Action] = []
        self.delisted: dict[str, int] = {}

    @property
    def date(self) -> pd.Timestamp:
        return self.returns.index[self.day]

    def prices(self) -> dict[str, float]:
        """The last close of each asset, however old."""
        return self.closes.iloc[: self.day + 1].ffill().iloc[-1].to_dict()

    def advance(self) -> list[Action]:
        """Close the next day, and give the actions that went ex on it."""
        self.day += 1
        before = self.closes.iloc[self.day - 1].copy()
        actions = [action for action in self.actions if action.day == self.day]
        for action in actions:
            before[action.asset] = (before[action.asset] - action.dividend) / action.ratio
        before[list(self.delisted)] = np.nan
        self.closes.iloc[self.day] = (before * (1 + self.returns.iloc[self.day])).round(2)
        return actions


@dataclass(frozen=True)
class Misprint:
    """The vendor shows this multiple of a close, or none if it is NaN, until the evening of row `until`."""

    asset: str
    day: int
    multiple: float
    until: float = np.inf


class Vendor:
    """Adjusted closes in Yahoo's way: an action scales every close before its ex-date."""

    def __init__(self, market: Market, rng: np.random.Generator, *, in_cents: bool):
        self.market = market
        self.rng = rng
        self.in_cents = in_cents
        self.misprints: list[Misprint] = []
        self.hidden: set[str] = set()

    def whole(self) -> pd.DataFrame:
        today = self.market.day
        traded = self.market.closes.iloc[: today + 1]
        table = traded.copy()
        for misprint in self.misprints:
            if misprint.day <= today < misprint.until:
                cell = table.index[misprint.day], misprint.asset
                table.loc[cell] = np.round(table.loc[cell] * misprint.multiple, 2)
        for action in self.market.actions:
            if action.known <= today:
                before = traded[action.asset].iloc[action.day - 1]
                table.loc[table.index[: action.day], action.asset] *= (
                    1 - action.dividend / before
                ) / action.ratio
        table = table.drop(columns=list(self.hidden))
        return table.round(2) if self.in_cents else table

    def some(self, new_rows: int) -> pd.DataFrame:
        """At random the whole table, all but its oldest rows, or a few rows more than the new ones."""
        table = self.whole()
        few = new_rows + self.rng.integers(4, 9)
        most = len(table) - self.rng.integers(1, 40)
        return table.tail(self.rng.choice([len(table), most, few]))
