"""The terms on which a portfolio is run, and what they come to on each date."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any, Self, TypedDict

import numpy as np
import pandas as pd

from quantxcov._checks import check_choice, check_count, check_number
from quantxcov._typing import Dated, Floats, Mask
from quantxcov._words import show_date
from quantxcov.data.calendars import periods_per_year
from quantxcov.data.frames import as_dated_frame, dates_of
from quantxcov.data.periods import total_by_period
from quantxcov.data.returns import check_returns
from quantxcov.errors import InputError
from quantxcov.portfolio.costs import Costs, CostSchedule

YEAR = pd.Timedelta(days=365.24)  # as in cvxportfolio, so that fees and interest agree with it


class TermOptions(TypedDict, total=False):
    """The keywords that `simulate` and `backtest` share, after `costs` and `cash_rate`."""

    benchmark: Dated | None
    periods_per_year: float | None
    delist_after: int
    delisting_return: float


@dataclass(frozen=True, eq=False)
class Terms:
    """Checked terms. `simulate` documents them."""

    costs: Costs = field(default_factory=Costs)
    cash_rate: float | Dated = 0.0
    benchmark: Dated | None = None
    periods_per_year: float | None = None
    delist_after: int = 21
    delisting_return: float = 0.0

    @classmethod
    def of(cls, costs: Costs | None, cash_rate: float | Dated = 0.0, **options: Any) -> Self:
        for name in options:
            check_choice("An option", name, [term.name for term in fields(cls)])
        return cls(Costs() if costs is None else costs, cash_rate, **options)

    def __post_init__(self) -> None:
        if not isinstance(self.cash_rate, pd.Series | pd.DataFrame):
            check_number("cash_rate, an annual rate with 0.03 for 3%,", self.cash_rate, -0.5, 1)
        if self.periods_per_year is not None:
            check_number("periods_per_year", self.periods_per_year, positive=True)
        check_count("delist_after", self.delist_after)
        check_number("delisting_return", self.delisting_return, -1)


class Venue:
    """A table of returns under some terms, for a run from the close of row `start` to that of row `last`.

    Attributes:
        years, cash, benchmark: the length of the period that ends on each row, and what they returned in it.
        priced: the asset has a return on the row, so it can be traded at its close.
        halted: it has had a return before, and has lacked one for fewer than `delist_after` rows.
        delisted: it has lacked one for exactly that many.
    """

    def __init__(self, returns: pd.DataFrame, terms: Terms, start: int, last: int) -> None:
        self.terms, self.start, self.last = terms, start, last
        self.dates, self.assets = dates_of(returns), returns.columns
        self.returns: Floats = np.ascontiguousarray(returns.to_numpy())
        self.costs = CostSchedule(terms.costs, returns)
        self.periods_per_year = terms.periods_per_year or periods_per_year(self.dates)
        self.years: Floats = np.full(len(returns), 1 / self.periods_per_year)
        if terms.periods_per_year is None:
            self.years[1:] = (self.dates[1:] - self.dates[:-1]) / YEAR
        self.priced: Mask = ~np.isnan(self.returns)
        self.halted, self.delisted = _absences(self.priced, terms.delist_after)
        self.notes = list(_doubtful_units(terms))
        self.cash = self._cash()
        self.benchmark = self._benchmark()

    def _cash(self) -> Floats:
        rate = self.terms.cash_rate
        if not isinstance(rate, pd.Series | pd.DataFrame):
            return np.asarray(np.expm1(np.log1p(rate) * self.years))
        cash, run = self._per_row(rate, "cash_rate"), slice(self.start + 1, self.last + 1)
        if np.isnan(cash[run]).any():
            date = show_date(self.dates[run][int(np.isnan(cash[run]).argmax())])
            raise InputError(f"cash_rate has no value on {date}. Give one for every date of the run.")
        # A series of annual rates, read as returns per period, would make cash the best asset there is.
        if not -0.05 < (annual := cash[run].sum() / max(self.years[run].sum(), 1e-12)) < 0.5:
            raise InputError(
                f"cash_rate comes to {annual:.0%} a year. A series must hold the decimal return of cash in "
                "each period, as French's RF does. Divide annual rates by the number of periods in a year."
            )
        return cash

    def _benchmark(self) -> Floats:
        if self.terms.benchmark is not None:
            check_returns(as_dated_frame(self.terms.benchmark, "benchmark"))
            benchmark = self._per_row(self.terms.benchmark, "benchmark")
            if gaps := int(np.isnan(benchmark[self.start + 1 : self.last + 1]).sum()):
                self.notes.append(
                    f"The benchmark lacks {gaps:,} of the {self.last - self.start:,} periods, which alpha "
                    "and beta leave out."
                )
            return benchmark
        counts = self.priced.sum(axis=1)
        return np.where(counts > 0, np.nansum(self.returns, axis=1) / np.maximum(counts, 1), np.nan)

    def _per_row(self, table: Dated, name: str) -> Floats:
        frame = as_dated_frame(table, name)
        if frame.shape[1] != 1:
            raise InputError(f"{name} has {frame.shape[1]} columns. Choose one.")
        if frame.index.equals(self.dates):
            return frame.iloc[:, 0].to_numpy(dtype=np.float64)
        growth = pd.DataFrame(np.log1p(frame.clip(lower=-1 + 1e-12)))
        return np.asarray(np.expm1(total_by_period(growth, self.dates, name).iloc[:, 0]), dtype=np.float64)


def _doubtful_units(terms: Terms) -> Iterator[str]:
    """Values that are possible, but more often a slip between decimals, percent and basis points."""
    for name, rate in (("cash rate", terms.cash_rate), ("borrow fee", terms.costs.borrow_fee)):
        if isinstance(rate, int | float) and abs(rate) >= 0.25:
            yield f"The {name} of {rate:g} is {rate:.0%} a year. For {rate:g}%, give {rate / 100:g}."
    if isinstance(spread := terms.costs.spread_bps, float) and 0 < spread <= 0.01:
        yield f"The spread is {spread:g} basis points. For {100 * spread:g}%, give {1e4 * spread:g}."


def _absences(priced: Mask, limit: int) -> tuple[Mask, Mask]:
    if priced.all():
        return np.zeros_like(priced), np.zeros_like(priced)
    rows = np.arange(len(priced), dtype=np.int32)[:, None]
    latest = np.maximum.accumulate(np.where(priced, rows, np.int32(-1)))
    absent = np.where(latest >= 0, rows - latest, 0)
    return (absent > 0) & (absent < limit), absent == limit
