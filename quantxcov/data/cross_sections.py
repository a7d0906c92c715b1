"""Put a table of dates x assets on the returns' rows and columns, as known at each close."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quantxcov._messages import message_of, option
from quantxcov._notes import Note
from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import counted, name_some
from quantxcov.data.alignment import DatedReturns, Duration
from quantxcov.data.characteristics import Tables
from quantxcov.data.frames import as_dated_frame, dates_of, is_intraday, match_assets
from quantxcov.data.frequencies import DAY, MONTHLY, QUARTERLY, WEEKLY, YEARLY, frequency_of, period_ends
from quantxcov.data.zones import with_zone, zone_of
from quantxcov.errors import InputError

# The notes on every characteristic start with this, so that equal ones can be merged.
TITLE = "characteristics"
_FIRST_VALUES, _USUAL_CLOSE = 6, pd.Timedelta(hours=16)


class Groups(NamedTuple):
    """The position of each asset's label, dates x assets. It is -1 where there is none."""

    codes: Integers
    labels: pd.Index


def known_numbers(
    given: pd.DataFrame, name: str, returns: DatedReturns, delay: Duration | None, max_age: Duration | None
) -> tuple[Floats, list[str]]:
    """One characteristic, by the rules of `align`, except that all of its columns have one frequency."""
    table = as_dated_frame(given, title := f"The characteristic {name!r}")
    places = match_assets(table.columns, returns.frame.columns, title)
    notes = list[str](returns.zone_notes(table, given.index, delay, TITLE))
    if len(unknown := table.columns[places < 0]):
        notes.append(
            Note(
                "assets_without_returns",
                f"{TITLE}: left out {counted(len(unknown), 'asset')} with no returns ({name_some(unknown)}).",
            )
        )
    if not (present := ~np.isnan(table.to_numpy())).any():
        return np.full(returns.frame.shape, np.nan), notes
    if not _is_close_or_earlier(given.index) and returns.calendar.dates.is_normalized and not delay:
        notes.append(
            Note(
                "stamped_later",
                f"{TITLE}: stamped after 16:00 but used at that day's close, since the returns have no "
                "times. Set ",
                option("delay", 1),
                " unless they were known by then.",
            )
        )
    wait, ends = _usual_wait(present, dates_of(table)), None
    if wait > 1.5 * frequency_of(dates_of(table)).step or wait >= MONTHLY.step:
        table = with_zone(table[present.any(axis=1)], zone_of(table))
        if (ends := _period_ends(table, wait, returns)) is not None:
            notes.append(
                Note(
                    "moved_to_period_end",
                    f"{TITLE}: moved values from the start of their periods to the end, when they are known.",
                    level="routine",
                )
            )
            table = with_zone(table.groupby(ends).last(), zone_of(table))
        if max_age is None and wait > 1.5 * frequency_of(dates_of(table)).step:
            max_age = (1.5 * wait).ceil("D" if wait > DAY else "s")
    try:
        known, said = returns.known(table, TITLE, delay, max_age, as_dated=ends is not None, whole=True)
    except InputError as error:
        raise InputError(message_of(error).prefixed(f"{name}: ")) from None
    return _placed(known.to_numpy(), places, returns, np.nan), notes + said


def coded(labels: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[Any]]:
    """A table of labels as positions among its distinct ones, with NaN for none, and those labels."""
    codes, distinct = pd.factorize(labels.to_numpy(dtype=object).ravel())
    table = pd.DataFrame(
        np.where(codes < 0, np.nan, codes).reshape(labels.shape), labels.index, labels.columns
    )
    table.attrs = labels.attrs
    return table, distinct


def known_groups(tables: Tables, returns: DatedReturns, name: str) -> Groups:
    """Labels by asset, or by date and asset, which last until they are replaced."""
    given = tables.groups[name]()
    assets = given.index if isinstance(given, pd.Series) else given.columns
    if assets.has_duplicates:
        raise InputError(f"The groups {name!r} list {name_some(assets[assets.duplicated()])} more than once.")
    places = match_assets(assets, returns.frame.columns, title := f"The groups {name!r}")
    if isinstance(given, pd.DataFrame):
        table, labels = coded(given)
        table = as_dated_frame(table, title)
        for_ever = abs(returns.calendar.dates[-1] - table.index[0]) + DAY
        codes = returns.known(table, title, None, for_ever, whole=True)[0].fillna(-1).to_numpy(dtype=np.intp)
    else:
        codes, labels = pd.factorize(given.to_numpy(dtype=object))
    placed = np.broadcast_to(_placed(codes, places, returns, -1), returns.frame.shape)
    return Groups(placed, pd.Index(labels, tupleize_cols=False))


def _placed(values: NDArray[Any], places: Integers, returns: DatedReturns, none: float) -> NDArray[Any]:
    """A copy with a column for each asset of the returns. Gathering is quicker than scattering."""
    columns = np.full(returns.frame.shape[1], -1)
    columns[places[places >= 0]] = np.flatnonzero(places >= 0)
    placed = values.take(columns, axis=-1)
    placed[..., columns < 0] = none
    return placed


def _is_close_or_earlier(stamps: pd.Index) -> bool:
    if not isinstance(stamps, pd.DatetimeIndex) or is_intraday(stamps):
        return True
    return bool(np.mean(stamps - stamps.normalize() > _USUAL_CLOSE) < 0.5)


def _usual_wait(present: Mask, dates: pd.DatetimeIndex) -> pd.Timedelta:
    """From one of an asset's values to its next. Only the first few count, so later rows change nothing."""
    assets, rows = np.nonzero((present & (present.cumsum(axis=0, dtype=np.int32) <= _FIRST_VALUES)).T)
    waits = np.diff(dates.to_numpy()[rows])[np.diff(assets) == 0]
    usual = pd.Timedelta(np.median(waits) if len(waits) else 0)
    periods = (one.step for one in (WEEKLY, MONTHLY, QUARTERLY, YEARLY) if abs(usual / one.step - 1) < 0.25)
    return next(periods, usual)


def _period_ends(table: pd.DataFrame, wait: pd.Timedelta, returns: DatedReturns) -> pd.DatetimeIndex | None:
    """The table's dates, if most values name a period by its first month, with those moved to its end.

    The dates alone would hide that: fiscal quarters start in any month, and delistings add stray rows.
    """
    dates, months = dates_of(table), round(wait / MONTHLY.step)
    starts, counts = np.asarray(dates.day <= 4), table.notna().to_numpy().sum(axis=1)
    if wait < MONTHLY.step or counts[starts].sum() < 0.75 * counts.sum():
        return None
    # Monthly tables that share their stamps mean the same by them.
    is_shared = (
        returns.calendar.frequency.step > WEEKLY.step and dates[starts].isin(returns.given.index).mean() > 0.5
    )
    if months == 1 and (starts.all() or is_shared or dates.equals(returns.given.index)):
        return None
    return dates.where(~starts, period_ends(dates.to_period("M") + (months - 1)).as_unit(dates.unit))
