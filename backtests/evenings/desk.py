"""A manager who stands between the vendor, the journal and the broker."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import quantxcov as qx
from backtests.evenings.broker import Broker, Fill, export_fills
from backtests.evenings.market import Action, Market, Vendor

CAPITAL = 1e6
DELIST_AFTER = 3
DELISTING_RETURN = -0.1
FRIDAY = 4


@dataclass(frozen=True)
class Scenario:
    """A strategy with a lag of 2 trades at the next close, once a week. Any other trades at once, daily."""

    strategy: qx.Strategy
    from_file: bool = False
    in_cents: bool = False
    days_between_dividends: int = 63

    @property
    def next_close(self) -> bool:
        return self.strategy.lag == 2


class Desk:
    def __init__(self, returns: pd.DataFrame, first: int, scenario: Scenario, folder: Path, seed: int):
        self.scenario = scenario
        self.folder = folder
        self.rng = np.random.default_rng(seed)
        self.market = Market(returns, first, self.rng)
        self.vendor = Vendor(self.market, self.rng, in_cents=scenario.in_cents)
        self.newcomer = returns.columns[-1]
        self.vendor.hidden.add(self.newcomer)
        self.dividend_days = {
            asset: self.rng.integers(scenario.days_between_dividends) for asset in returns.columns
        }
        self.costs = qx.Costs(spread_bps=3)
        self.orders: dict[str, float] = {}
        self.late_orders: dict[str, float] = {}
        self.unrecorded: list[Fill] = []
        self.alerts: list[tuple[int, str, str]] = []
        self.evenings: list[int] = []
        self.broker, self.journal = self.open_account()
        self.broker.mark(self.market.date, self.market.prices())
        self.run(self.vendor.whole())
        if not scenario.next_close:
            self.trade()

    def open_account(self) -> tuple[Broker, qx.Journal]:
        path = self.folder / "fund.sqlite"
        if not self.scenario.from_file:
            return Broker(CAPITAL, {}), qx.Journal(path, cash=CAPITAL)
        prices = self.market.prices()
        shares = {asset: CAPITAL / len(prices) // prices[asset] for asset in self.listed()}
        broker = Broker(CAPITAL / len(prices) // 1, shares)
        positions = broker.export_positions(self.folder / "positions.csv", prices)
        return broker, qx.Journal(path, holdings=positions)

    def listed(self) -> list[str]:
        absent = self.vendor.hidden | set(self.market.delisted)
        return [asset for asset in self.market.returns if asset not in absent]

    def pick(self) -> str:
        """One of the larger half of the positions, long or short."""
        prices = self.market.prices()
        ranked = sorted(self.listed(), key=lambda asset: -abs(self.broker.shares[asset] * prices[asset]))
        return ranked[self.rng.integers(len(ranked) // 2)]

    def plant(self, asset: str, *, ratio: float = 1.0, payout: float = 0.0, delay: int = 0) -> None:
        """An action that goes ex on the next day. `payout` is the dividend as a fraction of the close."""
        day = self.market.day + 1
        dividend = round(payout * self.market.prices()[asset], 2)
        self.market.actions.append(Action(asset, day, day + delay, ratio, dividend))

    def day(self, *, trade: Callable[[], object] | None = None, run: Callable[[], object] | None = None):
        """The next day. A mishap replaces the trading or the evening's run with its own."""
        self.open()
        steps = [run or self.run, trade or self.trade]
        for step in reversed(steps) if self.scenario.next_close else steps:
            step()

    def open(self) -> None:
        """Everything up to the broker's mark at the close."""
        self.plant_regular_dividends()
        for action in self.market.advance():
            self.broker.pay_dividend(action.asset, action.dividend)
            self.broker.split(action.asset, action.ratio)
            for orders in (self.orders, self.late_orders):
                if action.asset in orders:
                    orders[action.asset] *= action.ratio
        prices = self.market.prices()
        for asset, last_day in self.market.delisted.items():
            if self.market.day == last_day + DELIST_AFTER:
                self.broker.pay_out(asset, prices[asset] * (1 + DELISTING_RETURN))
        if self.late_orders:
            self.execute(self.late_orders)
            self.record()
        self.broker.mark(self.market.date, prices)

    def plant_regular_dividends(self) -> None:
        day = self.market.day + 1
        busy = {action.asset for action in self.market.actions if action.day == day}
        for asset in self.listed():
            if day % self.scenario.days_between_dividends == self.dividend_days[asset] and asset not in busy:
                self.plant(asset, payout=self.rng.uniform(0.002, 0.012))

    def run(self, table: pd.DataFrame | None = None) -> "qx.live.Evening":
        if table is None:
            table = self.vendor.some(self.market.day - self.evenings[-1])
        if self.rng.random() < 0.3:
            self.journal = qx.Journal(self.journal.path)
        self.table = table
        self.evening = self.journal.run(
            self.scenario.strategy,
            table,
            self.costs,
            next_close=self.scenario.next_close,
            delist_after=DELIST_AFTER,
            delisting_return=DELISTING_RETURN,
        )
        self.evenings.append(self.market.day)
        self.alerts += [(self.market.day, alert.code, str(alert)) for alert in self.evening.alerts]
        self.orders = {asset: shares for asset, shares in self.evening.orders["shares"].items() if shares}
        return self.evening

    def trade(self) -> None:
        self.execute(self.orders)
        self.record()

    def execute(self, orders: dict[str, float]) -> None:
        """Fill these near today's close, and empty them."""
        prices = self.market.prices()
        for asset, shares in orders.items():
            if asset not in self.market.delisted:
                slippage = np.sign(shares) * self.rng.normal(2e-4, 4e-4)
                price = round(float(prices[asset] * (1 + slippage)), 4)
                self.unrecorded.append(self.broker.trade(self.market.date, asset, shares, price))
        orders.clear()

    def record(self) -> None:
        if self.unrecorded:
            self.send(self.unrecorded)
        self.unrecorded = []

    def send(self, fills: list[Fill]) -> pd.DataFrame:
        return self.journal.record_fills(export_fills(self.folder / "fills.csv", fills))

    def wait_for_orders(self) -> None:
        """Pass ordinary days until the next one has trades."""
        while self.scenario.next_close and not self.orders:
            self.day()

    def wait_for_rebalance(self) -> None:
        """Pass ordinary days until the next evening is one that gives orders."""
        while self.scenario.next_close and self.market.returns.index[self.market.day + 1].weekday() != FRIDAY:
            self.day()

    def unseen_moves(self) -> pd.Series:
        """By date, what the positions gained on closes that the vendor never got right."""
        moves = self.market.closes.diff()
        gains = pd.Series(0.0, list(self.broker.values))
        for misprint in self.vendor.misprints:
            date = moves.index[misprint.day]
            if np.isinf(misprint.until) and date in gains:
                shares = self.broker.marked[date].get(misprint.asset, 0.0)
                gains[date] += shares * moves.loc[date, misprint.asset]
        return gains

    def differences(self) -> tuple[float, float]:
        """The journal's less the broker's: the largest in shares, and that in cash."""
        shares = self.journal.positions.sub(pd.Series(self.broker.shares, dtype=float), fill_value=0.0)
        return max(shares.abs(), default=0.0), self.journal.cash - self.broker.cash
