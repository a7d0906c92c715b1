"""A table of dates x assets, whose assets share one frequency but may each report on their own dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from quantxcov.data.calendars import Calendar
from quantxcov.data.columns import ColumnGroup, dates_among_bars, part_of, waits_of
from quantxcov.data.frequencies import DAY, MONTHLY, QUARTERLY, WEEKLY, YEARLY
from quantxcov.data.stamps import Waits

# Only the first few of an asset's values show its spacing, so later rows change nothing.
_FIRST_VALUES = 6


def asset_groups(table: pd.DataFrame, own: Calendar, market: Calendar) -> list[ColumnGroup]:
    """The assets on each clock, with every value on the date when it was known."""
    return [_restamped(group, market) for group in dates_among_bars(table, own, market)]


def _usual_gap(table: pd.DataFrame) -> pd.Timedelta:
    """The median time from one of an asset's values to its next, or the calendar period that is near it."""
    present = ~np.isnan(table.to_numpy())
    assets, rows = np.nonzero((present & (present.cumsum(axis=0, dtype=np.int32) <= _FIRST_VALUES)).T)
    waits = np.diff(table.index.to_numpy()[rows])[np.diff(assets) == 0]
    usual = pd.Timedelta(np.median(waits) if len(waits) else 0)
    periods = (one.step for one in (WEEKLY, MONTHLY, QUARTERLY, YEARLY) if abs(usual / one.step - 1) < 0.25)
    return next(periods, usual)


def _restamped(group: ColumnGroup, market: Calendar) -> ColumnGroup:
    """The group with each value moved to the date when it was known, and how long a value lasts."""
    wait = _usual_gap(group.frame)
    is_slower = wait > 1.5 * group.calendar.frequency.step
    if is_slower or wait >= MONTHLY.step:
        rows, group = len(group.frame), part_of(group, np.arange(len(group.columns)))
        is_slower |= len(group.frame) < rows
    waits = _without_shared(waits_of(group, market, by_asset=True), group.calendar, market)
    frame, calendar = waits.applied_to(group.frame), group.calendar
    if frame is not group.frame:
        calendar = replace(
            Calendar.of(frame, None if len(frame) > 1 else calendar.frequency), meaning="known"
        )
    lasts = (1.5 * wait).ceil("D" if wait > DAY else "s") if wait > 1.5 * calendar.frequency.step else None
    is_slower |= group.is_slower or bool((waits.months > 1).any())
    moved = len(np.unique(waits.rows))
    return ColumnGroup(group.columns, frame, calendar, is_slower, calendar.dates, moved, lasts)


def _without_shared(waits: Waits, own: Calendar, market: Calendar) -> Waits:
    """Weekly or monthly values on the closes of such returns mean by their stamps what the returns do."""
    step = market.frequency.step
    if market.is_stated or step < WEEKLY.step:
        return waits
    alike = waits.months == int(step > WEEKLY.step)
    stamps = own.dates[np.unique(waits.rows[alike])]
    if 3 * len(stamps) < min(len(own), len(market)):  # a few stamps that fall on the 1st share nothing
        return waits
    stamps = stamps[(stamps >= market.closes[0]) & (stamps <= market.closes[-1])]
    return waits.only(~alike) if len(stamps) and stamps.isin(market.closes).mean() > 0.9 else waits
