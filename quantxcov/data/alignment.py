"""Put factors on the returns' calendar, using on each date only what was known by then."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from quantxcov._words import counted, name_some, show_span
from quantxcov.data.as_of import NO_TIME, as_of, has_slower_columns
from quantxcov.data.calendars import DAY, absent_periods, closes_of, frequency_of, when_known
from quantxcov.data.frames import as_dated_frame, dates_of, is_intraday
from quantxcov.errors import InputError

Duration: TypeAlias = int | str | dt.timedelta

_DURATION = re.compile(r"(\d{1,4}) *(|d|days?|w|weeks?|h|hours?|min|minutes?)")


class Aligned(NamedTuple):
    """Factors and returns on one index, and a sentence for each thing that was done to get there."""

    factors: pd.DataFrame
    returns: pd.DataFrame
    notes: tuple[str, ...]


def align(
    factors: pd.DataFrame | pd.Series,
    returns: pd.DataFrame | pd.Series,
    *,
    delay: Duration | None = None,
    max_age: Duration | None = None,
) -> Aligned:
    """Give each row of returns the factors known at its close, so that lags can be counted in rows.

    No row of returns is dropped. Absent weeks, months, quarters or years become rows of NaN, and stamps on a
    period's first day move to its last. Factors of the same frequency match by date or period, and are NaN
    where they have no row. Slower or faster factors give their last known value.

    `delay` is the time from a factor's date to its publication, and `max_age` how long it may be used from
    then: days, or a string such as "15D". By default that is one and a half of the factors' own periods, and
    a week for daily ones. `notes` records what was done; nothing is warned of here.
    """
    wait, limit = _as_duration(delay, "delay") or NO_TIME, _as_duration(max_age, "max_age")
    factor_frame, return_frame = as_dated_frame(factors, "factors"), as_dated_frame(returns, "returns")
    notes = list(_zone_notes(factors, returns))
    if not wait and _stamped_later(factors.index, returns.index):
        notes.append(
            "factors: stamped later in the day than the returns, going by their time zones, so they may not "
            "be known at the returns' close. Set delay=1 unless they are."
        )
    same_dates = factor_frame.index.equals(return_frame.index)
    completed = _complete_calendar(return_frame, notes)
    if same_dates and not wait and limit is None and not has_slower_columns(factor_frame):
        on_calendar = factor_frame if completed is return_frame else _complete_calendar(factor_frame, [])
        return Aligned(on_calendar, completed, tuple(notes))
    closes = dates_of(completed)
    doubtful = (when_known(closes, frequency_of(closes)) != closes).mean() > 0.5
    # Tables that share such stamps mean the same by them, whichever that is.
    shared = doubtful and _share_stamps(dates_of(factor_frame), closes)
    if doubtful and not shared:
        notes.append(
            "returns: stamped at the start of each week or month, and taken to end on those dates. If a "
            "stamp names the period that it starts, move it to the period's end, for fresher factors."
        )
    known = as_of(factor_frame, closes, delay=wait, max_age=limit, as_dated=bool(shared))
    if not known.matched:
        raise InputError(
            f"factors and returns have no common dates: factors run from {show_span(factor_frame.index)} "
            f"and returns from {show_span(return_frame.index)}. Check the dates of both"
            f"{', and the delay' if wait else ''}. If they interleave, set max_age to use the last "
            "known factors."
        )
    return Aligned(known.frame, completed, (*notes, *known.notes))


def _share_stamps(factors: pd.DatetimeIndex, returns: pd.DatetimeIndex) -> bool:
    inside = factors[(factors >= returns[0]) & (factors <= returns[-1])]
    return frequency_of(factors) == frequency_of(returns) and inside.isin(returns).sum() > 0.9 * len(inside)


def _complete_calendar(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Stamp each period at its end, and give absent periods a row of NaN."""
    frequency = frequency_of(dates_of(returns))
    dates = closes_of(dates_of(returns))
    if moved := int((dates != returns.index).sum()):
        if (clashes := dates[1:] <= dates[:-1]).any():
            row = int(np.argmax(clashes))
            raise InputError(
                f"returns are {frequency.name} and stamped at the start of each period, but one period has "
                f"two rows: {name_some(returns.index[row : row + 2])}. Drop one, or compound them."
            )
        notes.append(f"returns: moved {counted(moved, 'row')} from the start of a period to its end.")
        returns = returns.set_axis(dates)
    absent = absent_periods(dates, frequency)
    if not len(absent):
        return returns
    notes.append(
        f"returns: inserted {counted(len(absent), 'empty row')} for absent periods, so that lags count "
        f"periods ({name_some(absent)})."
    )
    return returns.reindex(dates.union(absent))


def _zone_notes(factors: pd.DataFrame | pd.Series, returns: pd.DataFrame | pd.Series) -> Iterator[str]:
    indexes = {"factors": factors.index, "returns": returns.index}
    timed = {k: v for k, v in indexes.items() if isinstance(v, pd.DatetimeIndex) and not v.is_normalized}
    if any(index.tz is not None and is_intraday(index) for index in timed.values()):
        for name, index in timed.items():
            if index.tz is None:
                yield f"{name}: times without a zone are taken as UTC. If they are not, use .tz_localize()."


def _stamped_later(factors: pd.Index, returns: pd.Index) -> bool:
    """Whether a date of the factors comes later, in UTC, than the same date of the returns."""
    offsets = []
    for index in (factors, returns):
        if not isinstance(index, pd.DatetimeIndex) or index.tz is None or is_intraday(index):
            return False
        offsets.append(np.mean((index.tz_convert(None) - index.tz_localize(None).normalize()) / DAY))
    # Summer time starts on different dates, and samples differ in how much of it they hold.
    return bool(offsets[0] - offsets[1] > 1 / 24)


def _as_duration(value: object, name: str) -> pd.Timedelta | None:
    if value is None:
        return None
    duration = None
    if isinstance(value, dt.timedelta | np.timedelta64):
        duration = pd.Timedelta(value)
    elif match := _DURATION.fullmatch(str(value).strip().lower()):
        unit = {"w": 7 * DAY, "h": DAY / 24, "m": DAY / 1440}.get(match[2][:1], DAY)
        duration = int(match[1]) * unit
    if duration is None or not duration >= NO_TIME:
        raise InputError(
            f"{name}={value!r} is not a length of time. Give a whole number of days, zero or more, or a "
            "string such as '45D', '2W' or '6h'. Months differ in length, so give those in days."
        )
    return duration
