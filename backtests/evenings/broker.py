"""The independent ledger. It uses nothing of the package, and sees only true closes and actions."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path


@dataclass(frozen=True)
class Fill:
    number: int
    date: date
    asset: str
    shares: float
    price: float
    fee: float


class Broker:
    """A day is: actions, late trades, `mark`, the trades that were ordered for the close, and deposits."""

    def __init__(self, cash: float, shares: Mapping[str, float]):
        self.cash = cash
        self.shares = defaultdict(float, shares)
        self.fills: list[Fill] = []
        self.values: dict[date, float] = {}
        self.returns: dict[date, float] = {}
        self.marked: dict[date, dict[str, float]] = {}
        self.invested = 0.0

    def split(self, asset: str, ratio: float) -> None:
        self.shares[asset] *= ratio

    def pay_dividend(self, asset: str, amount: float) -> None:
        self.cash += self.shares[asset] * amount

    def pay_out(self, asset: str, price: float) -> None:
        self.cash += self.shares.pop(asset, 0.0) * price

    def trade(self, day: date, asset: str, shares: float, price: float) -> Fill:
        fee = round(max(1.0, 0.005 * abs(shares)), 2)
        self.shares[asset] += shares
        self.cash -= shares * price + fee
        self.fills.append(Fill(len(self.fills) + 1, day, asset, shares, price, fee))
        return self.fills[-1]

    def deposit(self, amount: float) -> None:
        self.cash += amount
        self.invested += amount

    def mark(self, day: date, prices: Mapping[str, float]) -> None:
        value = self.cash + sum(shares * prices[asset] for asset, shares in self.shares.items())
        if self.values:
            self.returns[day] = value / self.invested - 1
        self.values[day] = value
        self.marked[day] = dict(self.shares)
        self.invested = value

    def export_positions(self, path: Path, prices: Mapping[str, float]) -> Path:
        rows = [
            [asset, f"{shares:.6f}", f"{prices[asset]:.2f}", f"{shares * prices[asset]:.2f}"]
            for asset, shares in self.shares.items()
            if abs(shares) > 1e-9
        ]
        cash = ["Cash", "", "", f"{self.cash:.2f}"]
        return write(path, [["Symbol", "Quantity", "Price", "Market Value"], *rows, cash])


def export_fills(path: Path, fills: Iterable[Fill]) -> Path:
    rows = [
        [
            f"X{fill.number}",
            f"{fill.date:%Y-%m-%d}",
            fill.asset,
            "BUY" if fill.shares > 0 else "SELL",
            abs(fill.shares),
            fill.price,
            fill.fee,
        ]
        for fill in fills
    ]
    return write(
        path, [["Exec ID", "Trade Date", "Symbol", "Side", "Quantity", "Price", "Commission"], *rows]
    )


def write(path: Path, rows: Iterable[list]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path
