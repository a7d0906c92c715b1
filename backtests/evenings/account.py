"""Play mishaps one after another, and hold the journal against the broker."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import quantxcov as qx
from backtests.evenings.desk import Desk, Scenario
from backtests.evenings.mishaps import MISHAPS, Expected

# A mishap is judged by these. The other alerts are about the market and the strategy.
CODES = {
    *("revised_history", "suspect_price", "stale_price", "bad_tick", "missing_price", "new_assets"),
    *("absent_rows", "split", "distribution", "delisting", "unfilled_orders", "unordered_fills"),
    *("fill_price", "missed_evenings", "orders_replaced", "repeated_orders", "settings_changed"),
}
NO_MISHAP = "none"
# The most days that a mishap takes, with its wait for a rebalance.
LONGEST = 16


@dataclass(frozen=True)
class Outcome:
    """Differences are the journal's less the broker's.

    Attributes:
        episodes: for each mishap and each ordinary day, its alerts, the difference in `shares` after it, and
            how far it moved that in `cash`.
        days: the `mishap`, the differences in `value` and in `return` as the journal finally has them, the
            gain on closes that were never given right as `unseen`, and the gap's part `other`.
        alerts: each one after the first evening.
        reconciliations: each month's, with the difference in cash that it found and the true one.
        gap: the parts of `status().gap`.
        excess: the sum of the live returns less the backtest's.
    """

    episodes: pd.DataFrame
    days: pd.DataFrame
    alerts: pd.DataFrame
    reconciliations: pd.DataFrame
    gap: pd.Series
    excess: float


def shuffled(seed: int, most_quiet_days: int = 2) -> Iterator[str]:
    """Every mishap in a random order, again and again, with ordinary days between them."""
    rng = np.random.default_rng(seed)
    names = list(MISHAPS)
    while True:
        for name in rng.permutation(names):
            yield from [NO_MISHAP] * rng.integers(most_quiet_days + 1)
            yield str(name)
        names = [name for name in names if not MISHAPS[name].once]


class Account:
    def __init__(self, desk: Desk):
        self.desk = desk
        self.episodes: list[dict[str, object]] = []
        self.reconciliations: list[dict[str, object]] = []
        self.mishap_of_day: dict[int, str] = {}
        self.cash_difference = 0.0
        self.month = desk.market.date.month

    def play(self, name: str) -> None:
        desk = self.desk
        if name == NO_MISHAP:
            desk.day()
            self.judge(name, Expected())
            return
        MISHAPS[name].before(desk)
        self.judge(NO_MISHAP, Expected())
        expected = MISHAPS[name].play(desk)
        desk.day()
        self.judge(name, expected)

    def judge(self, name: str, expected: Expected) -> None:
        """Put the days since the last verdict down to this mishap."""
        desk = self.desk
        first = max(self.mishap_of_day, default=desk.evenings[0]) + 1
        if first > desk.market.day:
            return
        self.mishap_of_day |= dict.fromkeys(range(first, desk.market.day + 1), name)
        raised = {code for day, code, _ in desk.alerts if day >= first} & CODES
        missed = set(expected.must) - raised
        false = raised - {*expected.must, *expected.may}
        shares, cash = desk.differences()
        self.episodes.append(
            {
                "mishap": name,
                "date": desk.market.returns.index[first],
                "right": expected.holds and not missed and not false,
                "missed": " ".join(sorted(missed)),
                "false": " ".join(sorted(false)),
                "shares": shares,
                "cash": cash - self.cash_difference,
            }
        )
        self.cash_difference = cash
        if desk.market.date.month != self.month:
            self.reconcile()

    def reconcile(self) -> None:
        """Nothing is accepted, so that no difference is hidden."""
        desk = self.desk
        self.month = desk.market.date.month
        export = desk.broker.export_positions(desk.folder / "positions.csv", desk.market.prices())
        differences = desk.journal.reconcile(export).differences
        found = differences["journal"] - differences["broker"]
        self.reconciliations.append(
            {
                "assets": len(found.drop("cash", errors="ignore")),
                "found": found.get("cash", 0.0),
                "true": self.cash_difference,
            }
        )

    def outcome(self) -> Outcome:
        desk = self.desk
        dates = desk.market.returns.index
        status = desk.journal.status()
        days = pd.DataFrame(
            {
                "value": desk.journal.value - pd.Series(desk.broker.values),
                "return": desk.journal.returns - pd.Series(desk.broker.returns),
                "unseen": desk.unseen_moves(),
                "other": status.periods["other"],
                "mishap": pd.Series({dates[day]: name for day, name in self.mishap_of_day.items()}),
            }
        )
        alerts = [
            (dates[day], self.mishap_of_day[day], code, text)
            for day, code, text in desk.alerts
            if day in self.mishap_of_day
        ]
        return Outcome(
            pd.DataFrame(self.episodes),
            days.iloc[1:],
            pd.DataFrame(alerts, columns=["date", "mishap", "code", "text"]),
            pd.DataFrame(self.reconciliations, columns=["assets", "found", "true"]),
            status.gap,
            desk.journal.returns.sum() - status.periods["backtest"].sum(),
        )


def simulate(
    returns: pd.DataFrame, history: int, scenario: Scenario, mishaps: Iterable[str], seed: int
) -> Outcome:
    """Start after `history` rows, and go on until the mishaps or the rows run out."""
    quiet = warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning)
    with TemporaryDirectory() as folder, quiet:
        account = Account(Desk(returns, history, scenario, Path(folder), seed))
        account.desk.wait_for_orders()
        account.play(NO_MISHAP)
        for name in mishaps:
            if account.desk.market.day + LONGEST >= len(returns):
                break
            account.play(name)
        account.reconcile()
        return account.outcome()
