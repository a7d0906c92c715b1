"""Which values of a dated table were known on each date of another calendar."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import counted, name_some
from quantxcov.data.calendars import (
    DAILY,
    DAY,
    MONTHLY,
    WEEKLY,
    Frequency,
    frequency_of,
    period_ends,
    when_known,
)
from quantxcov.data.frames import dates_of

NO_TIME = pd.Timedelta(0)
# A column's own frequency is read from this many of its first values, so that later ones cannot change it.
_FIRST_VALUES = 5


class AsOf(NamedTuple):
    """Values on new dates, what was done to get them, and whether any row was used at all."""

    frame: pd.DataFrame
    notes: list[str]
    matched: bool


def as_of(
    table: pd.DataFrame,
    dates: pd.DatetimeIndex,
    *,
    delay: pd.Timedelta = NO_TIME,
    max_age: pd.Timedelta | None = None,
    as_dated: bool = False,
) -> AsOf:
    """The values of a coerced table as known at each of the sorted `dates`, by the rules of `align`.

    With `as_dated`, columns of the dates' own frequency are known on their stamps, even at a period's start.
    """
    values = np.full((len(dates), table.shape[1]), np.nan)
    notes, matched = [], False
    groups = list(_split_by_frequency(table, dates))
    for columns, part, frequency in groups:
        name = "factors" if len(groups) == 1 else f"factors {name_some(part.columns)}"
        stays = as_dated and frequency == frequency_of(dates)
        known = dates_of(part) if stays else when_known(dates_of(part), frequency)
        if moved := int((known != part.index).sum()):
            notes.append(
                f"{name}: moved {counted(moved, 'row')} from the start of a period to its end, "
                "when the figure is known."
            )
        match = _match(known, frequency, dates, delay, max_age)
        values[:, columns] = match.take(part.to_numpy())
        notes += [f"{name}: {note}." for note in _describe(match, dates_of(part), frequency, dates)]
        matched |= bool((match.rows >= 0).any())
    return AsOf(pd.DataFrame(values, index=dates, columns=table.columns, copy=False), notes, matched)


class _Match(NamedTuple):
    """For each date, the rows it may use: from `oldest` to `newest`, counted in the `order` known."""

    order: Integers
    oldest: Integers
    newest: Integers
    max_age: pd.Timedelta | None

    @property
    def rows(self) -> Integers:
        """The row that each date takes, or -1."""
        return np.where(self.newest >= self.oldest, self.order[self.newest], -1)

    def take(self, values: Floats) -> Floats:
        """Each column's newest usable value on each date. An empty cell does not hide the one before."""
        taken = values[self.order[self.newest]]
        taken[self.newest < self.oldest] = np.nan
        for date in np.flatnonzero((self.newest > self.oldest) & np.isnan(taken).any(axis=1)):
            empty = np.flatnonzero(np.isnan(taken[date]))
            newest_first = values[np.ix_(self.order[self.oldest[date] : self.newest[date]][::-1], empty)]
            taken[date, empty] = newest_first[np.argmax(~np.isnan(newest_first), axis=0), range(len(empty))]
        return taken


def _match(
    known: pd.DatetimeIndex,
    frequency: Frequency,
    dates: pd.DatetimeIndex,
    delay: pd.Timedelta,
    max_age: pd.Timedelta | None,
) -> _Match:
    target = frequency_of(dates) if len(dates) > 1 else frequency
    known, closes = _on_one_clock(known, frequency, dates, target)
    cutoffs = closes if delay else _stretch_to_period_end(closes, frequency, target)
    order = np.argsort(known.to_numpy(), kind="stable")
    known = known[order] + delay
    newest = _count_up_to(known, cutoffs) - 1
    if max_age is None and frequency == target and not delay:
        if frequency == DAILY and closes.is_normalized:
            return _Match(order, _count_before(known, closes), newest, None)
        # Whatever came out since the row before, so that no figure is used twice.
        previous = cutoffs[:-1].insert(0, cutoffs[0] - frequency.step.floor("s"))
        return _Match(order, _count_up_to(known, previous), newest, None)
    if max_age is None:
        max_age = 1.5 * frequency.step
        if not frequency.name == target.name == "intraday":
            max_age = max(max_age.ceil("D"), 7 * DAY)
    return _Match(order, _count_before(known, closes - max_age), newest, max_age)


def _count_up_to(known: pd.DatetimeIndex, times: pd.Index) -> Integers:
    # numpy compares dates of different resolutions, where pandas may refuse to.
    return np.searchsorted(known.to_numpy(), times.to_numpy(), side="right")


def _count_before(known: pd.DatetimeIndex, times: pd.Index) -> Integers:
    return np.searchsorted(known.to_numpy(), times.to_numpy(), side="left")


def _on_one_clock(
    known: pd.DatetimeIndex, frequency: Frequency, dates: pd.DatetimeIndex, target: Frequency
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """When values are known and when returns close. A date alone stands for a close at an unknown hour."""
    if not (known.is_normalized or dates.is_normalized) or frequency.name == "intraday":
        return known, dates
    if target.name == "intraday":
        return known + DAY, dates
    return known.normalize(), dates.normalize()


def _stretch_to_period_end(
    closes: pd.DatetimeIndex, frequency: Frequency, target: Frequency
) -> pd.DatetimeIndex:
    """Let a period's last trading day meet figures that are stamped on its last calendar day."""
    if frequency == target == WEEKLY:
        period = "W"
    elif frequency.period and target.period and min(frequency.step, target.step) >= MONTHLY.step:
        period = "M"
    else:
        return closes
    days, ends = closes.normalize(), period_ends(closes.to_period(period))
    after_close, after_end = (stamps.to_numpy().astype("datetime64[D]") + 1 for stamps in (days, ends))
    weekdays_left = np.busday_count(after_close, after_end)
    # One weekday left is a holiday only on a calendar that keeps to the ends of periods.
    holidays = int(np.mean(weekdays_left == 0) >= 0.5)
    return closes + (ends - days).where(weekdays_left <= holidays, NO_TIME)


def has_slower_columns(table: pd.DataFrame) -> bool:
    """Whether some column keeps a calendar of its own, as a monthly figure in a daily table does."""
    return bool(_slower_columns(table, frequency_of(dates_of(table))))


def _split_by_frequency(
    table: pd.DataFrame, dates: pd.DatetimeIndex
) -> Iterator[tuple[Integers, pd.DataFrame, Frequency]]:
    """Yield the table's columns in groups, each on its own dates, with the slower ones apart."""
    stamps = dates_of(table)
    overall = frequency_of(stamps if len(stamps) > 1 else dates)
    groups = _slower_columns(table, overall)
    rest = np.setdiff1d(np.arange(table.shape[1]), [c for columns in groups.values() for c in columns])
    if not groups:
        yield rest, table, overall
    elif (part := table.iloc[:, rest].dropna(how="all")).size:
        yield rest, part, frequency_of(dates_of(part))
    for (own, _), columns in groups.items():
        yield np.array(columns), table.iloc[:, columns].dropna(how="all"), own


def _slower_columns(table: pd.DataFrame, overall: Frequency) -> dict[tuple[Frequency, object], list[int]]:
    """The positions of columns with a calendar of their own, grouped by frequency and style of stamp."""
    stamps = dates_of(table)
    values = table.to_numpy()
    head = values[:_FIRST_VALUES]
    present = ~np.isnan(values if np.isnan(head).any() else head)
    starts: dict[tuple[int, ...], list[int]] = {}
    for column in np.flatnonzero(~_start_in_step(present, stamps, overall)).tolist():
        rows = np.flatnonzero(present[:, column])[:_FIRST_VALUES]
        starts.setdefault(tuple(rows.tolist()), []).append(column)
    groups: dict[tuple[Frequency, object], list[int]] = {}
    for first, columns in starts.items():
        if own := _own_frequency(stamps, np.array(first, dtype=np.intp), overall):
            groups.setdefault((own, _stamp_style(stamps[list(first)], own)), []).extend(columns)
    return groups


def _start_in_step(present: Mask, stamps: pd.DatetimeIndex, overall: Frequency) -> Mask:
    """Columns whose first two values are one ordinary row apart. This settles most columns at once."""
    first = np.argmax(present, axis=0)
    second = np.minimum(first + 1, len(stamps) - 1)
    days = (stamps.to_numpy()[second] - stamps.to_numpy()[first]) / np.timedelta64(1, "D")
    ordinary = (days < _slow_gap(overall)) | (np.abs(days / (overall.step / DAY) - 1) < 0.2)
    return np.asarray(ordinary & present[second, np.arange(len(first))])


def _slow_gap(overall: Frequency) -> float:
    """The fewest days between the values of a column with a calendar of its own."""
    return 0.7 if overall.name == "intraday" else 5


def _own_frequency(stamps: pd.DatetimeIndex, rows: Integers, overall: Frequency) -> Frequency | None:
    """The frequency of a column whose first values, in these rows, keep a regular calendar of their own."""
    if len(rows) < 3:
        return None
    shortest = np.diff(stamps.to_numpy()[rows]).min() / DAY
    if shortest < _slow_gap(overall):
        return None
    own = frequency_of(stamps[rows])
    if own == overall and np.diff(rows).min() == 1:
        return None
    return own if own.period or own == DAILY else None


def _stamp_style(first: pd.DatetimeIndex, frequency: Frequency) -> object:
    """A key shared only by columns whose stamps mean the same: a period's start, or the day itself."""
    if when_known(first, frequency).equals(first):
        return "as dated"
    return "first day" if (first.day == 1).all() else tuple(first)


def _describe(
    match: _Match, stamps: pd.DatetimeIndex, frequency: Frequency, dates: pd.DatetimeIndex
) -> Iterator[str]:
    rows = match.rows
    found, missing = np.flatnonzero(rows >= 0), np.flatnonzero(rows < 0)
    if not len(found):
        yield "no value falls on the dates of the returns"
        return
    if match.max_age is not None:
        age = f"{match.max_age / DAY:.4g} days" if match.max_age >= DAY else match.max_age.to_pytimedelta()
        yield f"each date takes the last known {frequency.name} value, for at most {age}"
    used = np.unique(rows[found])
    if outside := len(stamps) - int(used[-1] - used[0] + 1):
        yield f"dropped {counted(outside, 'row')} before or after the dates of the returns"
    if len(skipped := stamps[np.setdiff1d(np.arange(used[0], used[-1]), used)]):
        yield f"dropped {counted(len(skipped), 'row')} between dates of the returns ({name_some(skipped)})"
    reasons = {
        "before the first is known": dates[missing[missing < found[0]]],
        "in gaps": dates[missing[(missing > found[0]) & (missing < found[-1])]],
        "after the last": dates[missing[missing > found[-1]]],
    }
    for reason, where in reasons.items():
        if len(where):
            yield f"no value for {counted(len(where), 'row')} of returns, {reason} ({name_some(where)})"
