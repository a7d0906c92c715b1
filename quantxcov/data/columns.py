"""Columns that keep a calendar of their own, as a monthly figure in a daily table does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Integers, Mask
from quantxcov.data.calendars import Calendar
from quantxcov.data.frequencies import (
    DAILY,
    DAY,
    MONTHLY,
    QUARTERLY,
    WEEKLY,
    YEARLY,
    Frequency,
    frequency_of,
    when_known,
)
from quantxcov.data.zones import Zone, with_zone

# A column's own frequency is read from this many of its first values, so that later ones cannot change it.
_FIRST_VALUES = 5


class ColumnGroup(NamedTuple):
    """Some of a table's columns, by position, without the rows in which they have no value."""

    columns: Integers
    frame: pd.DataFrame
    calendar: Calendar
    is_slower: bool


def column_groups(table: pd.DataFrame, calendar: Calendar) -> list[ColumnGroup]:
    """The columns that keep to the table's calendar, and then each group of slower ones."""
    slower = list(_slower_groups(table, calendar))
    rest = np.setdiff1d(np.arange(table.shape[1]), [at for group in slower for at in group.columns])
    if not slower:
        return [ColumnGroup(rest, table, calendar, False)]
    part = table.iloc[:, rest].dropna(how="all")
    return [ColumnGroup(rest, part, Calendar.of(part), False), *slower] if part.size else slower


def times_known(
    table: pd.DataFrame, calendar: Calendar
) -> Iterator[tuple[ColumnGroup, Mask, pd.DatetimeIndex]]:
    """Each group, the rows of the table that it has, and when those are known: a period's at its end."""
    for group in column_groups(table, calendar):
        rows = table.iloc[:, group.columns].notna().any(axis=1).to_numpy() | (group.frame is table)
        yield group, rows, calendar.known_from(calendar.periods_over(group.calendar), group.calendar)


def _slower_groups(table: pd.DataFrame, calendar: Calendar) -> Iterator[ColumnGroup]:
    present = ~np.isnan(table.to_numpy())
    if present.all():
        return
    turning = _turn_monthly(present, calendar)
    starts: dict[tuple[tuple[int, ...], int], list[int]] = {}
    for column in np.flatnonzero(~_start_in_step(present, calendar) | turning).tolist():
        rows = np.flatnonzero(present[:, column])[:_FIRST_VALUES]
        starts.setdefault((tuple(rows.tolist()), column if turning[column] else -1), []).append(column)
    groups: dict[tuple[Frequency, bool, object], list[int]] = {}
    for (first, alone), columns in starts.items():
        # Among zoned bars, a date is a midnight on one clock or the other.
        is_local = not calendar.dates[list(first)].is_normalized and calendar.local[list(first)].is_normalized
        stamps = calendar.local if is_local and calendar.is_intraday else calendar.dates
        if own := _own_frequency(stamps, np.array(first, dtype=np.intp), calendar.frequency):
            groups.setdefault(
                (own, stamps is not calendar.dates, _style(stamps[list(first)], own)), []
            ).extend(columns)
        elif alone >= 0:
            groups[calendar.frequency, False, alone] = columns
    for (own, is_local, _), columns in groups.items():
        part = table.iloc[:, columns]
        if is_local and calendar.zone:
            part = with_zone(part.set_axis(calendar.local), Zone(calendar.zone.name, in_utc=False))
        part = part.dropna(how="all")
        yield ColumnGroup(np.array(columns), part, Calendar.of(part, own), True)


def _start_in_step(present: Mask, calendar: Calendar) -> Mask:
    """Columns whose first two values are one ordinary row apart. This settles most columns at once."""
    first, stamps = np.argmax(present, axis=0), calendar.dates.to_numpy()
    second = np.minimum(first + 1, len(stamps) - 1)
    days = (stamps[second] - stamps[first]) / np.timedelta64(1, "D")
    ordinary = (days < _slow_gap(calendar.frequency)) | (
        np.abs(days / (calendar.frequency.step / DAY) - 1) < 0.2
    )
    return np.asarray(ordinary & present[second, np.arange(len(first))])


def _turn_monthly(present: Mask, calendar: Calendar) -> Mask:
    """Columns that, in a faster table, somewhere have nothing between values on two firsts of a month."""
    found, firsts = np.zeros(present.shape[1], dtype=bool), np.flatnonzero(calendar.dates.day == 1)
    if calendar.frequency == DAILY and len(firsts) > 1:
        counts = np.add.reduceat(present, firsts, axis=0, dtype=np.int32)[:-1]
        apart = np.diff(firsts)[:, None] > 1
        found = (apart & (counts == 1) & present[firsts[:-1]] & present[firsts[1:]]).any(axis=0)
    return found


def _slow_gap(overall: Frequency) -> float:
    """The fewest days between the values of a column with a calendar of its own."""
    return 0.7 if overall.name == "intraday" else 5


def _own_frequency(stamps: pd.DatetimeIndex, rows: Integers, overall: Frequency) -> Frequency | None:
    """The frequency of a column whose first values, in these rows, keep a calendar of their own."""
    if not len(rows):
        return None
    first = stamps[rows]
    # The wait after a column's only value says as much as a gap does.
    gaps = (first[1:] - first[:-1] if len(rows) > 1 else stamps[-1:] - first) / DAY
    if np.min(gaps) < _slow_gap(overall):
        return None
    own = frequency_of(first) if len(rows) > 2 else None
    if own is None or not (own.period or own == DAILY):
        own = _despite_gaps(first, overall)
    return None if own == overall and np.diff(rows).min(initial=1) == 1 else own


def _despite_gaps(first: pd.DatetimeIndex, overall: Frequency) -> Frequency | None:
    """The longest period that divides every gap, if all the stamps have the same place in theirs."""
    months, days = np.diff(12 * first.year + first.month), np.asarray(first.day)
    if months.all() and (days.max() <= 4 or (len(first) > 2 and (days.min() >= 25 or np.ptp(days) <= 3))):
        step = int(np.gcd.reduce(months)) if len(first) > 2 else 1
        regular = {1: MONTHLY, 3: QUARTERLY, 12: YEARLY}
        return regular.get(step, Frequency("irregular", step * MONTHLY.step))
    if len(first) > 2 and first.day_of_week.nunique() == 1:
        return WEEKLY
    return DAILY if overall.name == "intraday" and first.is_normalized else None


def _style(first: pd.DatetimeIndex, frequency: Frequency) -> object:
    """A key shared only by columns whose stamps mean the same: a period's start, or the day itself."""
    if when_known(first, frequency).equals(first):
        return "as dated"
    return "first day" if (first.day == 1).all() else tuple(first)
