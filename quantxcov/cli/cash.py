"""The options that say what cash earns: one annual rate, or a file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov._words import counted, show_date, show_span
from quantxcov.cli.data import Data, Reading, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.series import excess_returns, one_column
from quantxcov.data.alignment import DatedReturns
from quantxcov.data.calendars import LONGEST_CLOSURE, Calendar
from quantxcov.data.cash import CASH, JUDGED, CashUnits, is_possible
from quantxcov.data.flows import Flow, as_flow, interest_on
from quantxcov.data.frequencies import DAY, YEAR
from quantxcov.data.levels import as_of
from quantxcov.data.market import YEAR as INTEREST_YEAR
from quantxcov.errors import InputError
from quantxcov.files.vocabulary import simplify

# Series that FRED and Yahoo quote as annual percent. While rates are near 0, only the name can tell.
_QUOTED = re.compile(r"[dw]?tb\d+(ms|wk|yr)?|[dw]?gs\d+(mo?)?|dff|fedfunds|effr|sofr|irx")
_ANNUAL = re.compile(r"tbl|.*(yield|annual).*")
_REMEDIES = (
    "as FRED's are, give --cash-annual --cash-percent",
    "give --cash-annual",
    "give --cash-per-period --cash-percent",
    "give --cash-per-period",
)
# French's files come out a month or two late.
_LONGEST_CARRY = 100 * DAY


@dataclass(frozen=True)
class CashOptions:
    cash_rate: float | None = option("The annual rate on cash, decimal. Default: 0.", "X")
    cash: Path | None = option(
        "What cash earned in each period, such as French's RF, instead. It is read with --cash-... options, "
        "such as --cash-columns RF.",
        "FILE",
    )
    cash_annual: bool | None = option(
        "That file holds annual rates; for FRED's, add --cash-percent.", off="cash-per-period"
    )
    cash_reading: Reading = group(Reading, "cash_", hidden=True)

    def read(self, data: Data) -> "tuple[Data, float | pd.Series[float]]":
        """The data with this file on its record, and the library's `cash_rate`."""
        if self.cash is None:
            if self.cash_annual is not None or self.cash_reading != Reading():
                raise InputError("The --cash-... options, but for --cash-rate, need a file: give --cash too.")
            return data, self.cash_rate or 0.0
        if self.cash_rate is not None:
            raise InputError("Give --cash FILE or --cash-rate, not both.")
        calendar = DatedReturns.of(data.returns).calendar
        with flags_of("cash") as notes:
            series = one_column(self.cash, self.cash_reading, "cash", CASH, notes)[0]
        flow = as_flow(series, "cash", single=True)
        said = self._check_units(flow, calendar)
        on_rows = (
            _accrued
            if self.cash_annual
            else _spread
            if flow.calendar.is_slower_than(calendar)
            else interest_on
        )
        values, aligning = on_rows(flow, calendar)
        earned = pd.Series(values, calendar.dates, name="cash")
        if earned.isna().all():
            raise InputError(
                f"{self.cash} runs from {show_span(flow.frame.index)}, and the returns from "
                f"{show_span(calendar.dates)}. Give a file that covers them, or --cash-rate."
            )
        earned, ends = _to_the_ends(earned, self.cash, data.returns.first_valid_index())
        average = earned.mean() * calendar.periods_per_year
        said += [*aligning, *ends, f"cash earns {average:.2%} a year over the dates of the returns."]
        if excess := excess_returns(data.returns.columns):
            said.append(
                f"the assets {', '.join(excess)} are excess returns, which are net of cash already, so it is "
                "charged twice. Leave out --cash."
            )
        notes += [f"{self.cash}: {text}" for text in said]
        data.enter("cash", self.cash, self.cash_reading)
        data.record["options"]["cash_annual"] = self.cash_annual
        earned.attrs[JUDGED] = True
        return data.noted(notes), earned

    def _check_units(self, flow: Flow, calendar: Calendar) -> list[str]:
        """Refuse what cannot be a return of cash in the stated units, and note what is unlikely to be."""
        whole, percent = flow.frame.iloc[:, 0], self.cash_reading.percent
        name, about = simplify(str(whole.name)), f"{self.cash}: the column {whole.name!r}"
        units = CashUnits.of(flow, calendar, annual=bool(self.cash_annual))
        rate, is_stated = units.rate, self.cash_annual is not None
        is_named = not is_stated and bool(_QUOTED.fullmatch(name) or _ANNUAL.fullmatch(name))
        # The flags apply to the numbers as they are written.
        advice = units._replace(mean=units.mean * (100 if percent else 1)).advice(_REMEDIES)
        if is_named or not (is_possible(rate) if is_stated else units.is_usual):
            problem = "is named like an annual rate" if is_named else f"comes to {rate:,.0%} a year"
            raise InputError(f"{about} {problem}. {advice}")
        if units.is_risky:
            raise InputError(f"{about} moves like a risky asset. Choose that of cash with --cash-columns.")
        if units.spell and not is_stated:
            return [f"{whole.name!r} {units.spell}. {advice}"]
        if self.cash_annual is None and not CASH.fullmatch(name):
            return [
                f"{whole.name!r} was taken for what cash earned in each row, {rate:.2%} a year. If it holds "
                "annual rates, give --cash-annual; if not, --cash-per-period."
            ]
        if self.cash_annual and not percent and _QUOTED.fullmatch(name):
            return [f"{whole.name} is published in percent, but was read as decimals. Give --cash-percent."]
        return []


def _accrued(rates: Flow, calendar: Calendar) -> tuple[Floats, list[str]]:
    """Annual rates, compounded over calendar days as --cash-rate is."""
    age = max(LONGEST_CLOSURE, 1.5 * rates.calendar.frequency.step)
    known = as_of(rates.frame, rates.calendar, calendar, "cash", max_age=age).frame.to_numpy()[:, 0]
    years = np.asarray((calendar.closes - calendar.starts) / INTEREST_YEAR)
    earned = np.expm1(np.log1p(np.append(known[0], known[:-1])) * years)
    return earned, ["each row earns the last annual rate known at its start."]


def _spread(flow: Flow, calendar: Calendar) -> tuple[Floats, list[str]]:
    """Slower returns, shared out by time. A bill's return is fixed as its period starts, so none is early."""
    own = flow.calendar.as_periods()
    edges, starts, closes = (
        np.asarray((dates - own.starts[0]) / YEAR)
        for dates in (own.closes.insert(0, own.starts[0]), calendar.starts, calendar.closes)
    )
    growth = np.append(0, np.log1p(flow.frame.to_numpy()[:, 0]).cumsum())
    before, after = (np.interp(times, edges, growth, np.nan, np.nan) for times in (starts, closes))
    follows_gap = np.diff(edges) > 1.5 * own.frequency.step / YEAR
    after[follows_gap[(edges.searchsorted(closes) - 1).clip(0, len(own) - 1)]] = np.nan
    return np.expm1(after - before), [
        f"spread each {own.frequency.name} return of cash evenly over its days."
    ]


def _to_the_ends(
    earned: "pd.Series[float]", path: Path, needed_after: Any
) -> "tuple[pd.Series[float], list[str]]":
    """Carry the last rate over a file's usual lateness. What else is unknown is refused, or noted."""
    dates, known, notes = earned.index, np.flatnonzero(earned.notna()), []
    first, last = known[0], known[-1]
    if len(gaps := dates[first:last][earned.iloc[first:last].isna()]):
        raise InputError(
            f"{path} has no value for {counted(len(gaps), 'row')} of returns, from {show_span(gaps)}. Fill "
            "them in, or give --cash-rate."
        )
    if first and needed_after is not None and dates[first - 1] > needed_after:
        notes.append(
            f"cash is known only from {show_date(dates[first])}, and counts as 0 in fits on the "
            f"{counted(first, 'row')} before. --start {dates[first].date()} leaves those out."
        )
    if late := len(dates) - 1 - last:
        if dates[-1] - dates[last] > _LONGEST_CARRY:
            raise InputError(
                f"{path} gives cash up to {show_date(dates[last])}, but the returns go on to "
                f"{show_date(dates[-1])}. Give a newer file or --cash-rate, or end a backtest there with "
                f"--end {dates[last].date()}."
            )
        # By the last month, since one row may cover a weekend or a holiday.
        earned = earned.copy()
        earned.iloc[last + 1 :] = earned[dates[last] - 27 * DAY :].mean()
        notes.append(
            f"cash is known only up to {show_date(dates[last])}, and its last month's rate was carried over "
            f"the {counted(late, 'row')} after. Give a newer file if rates have moved."
        )
    return earned, notes
