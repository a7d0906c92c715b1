"""Put a table of dates x assets on the returns' rows and columns, as known at each close."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import counted, name_some
from quantxcov.data.alignment import DatedReturns, Duration
from quantxcov.data.frames import as_dated_frame, dates_of, match_assets
from quantxcov.data.frequencies import DAY, MONTHLY, QUARTERLY, WEEKLY, YEARLY
from quantxcov.data.zones import with_zone, zone_of
from quantxcov.errors import InputError

# The notes on every characteristic start with this, so that equal ones can be merged.
TITLE = "characteristics"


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
    notes = list(returns.zone_notes(table, given.index, delay, TITLE))
    if len(unknown := table.columns[places < 0]):
        notes.append(
            f"{TITLE}: left out {counted(len(unknown), 'asset')} with no returns ({name_some(unknown)})."
        )
    values, present = np.full(returns.frame.shape, np.nan), ~np.isnan(table.to_numpy())
    if not present.any():
        return values, notes
    if _is_sparse(present):
        rows = present.any(axis=1)
        table = with_zone(table[rows], zone_of(table))
        if max_age is None and _is_sparse(present[rows]):
            max_age = _usual_life(present[rows], dates_of(table))
    try:
        known, said = returns.known(table, TITLE, delay, max_age, whole=True)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    values[:, places[places >= 0]] = known.to_numpy()[:, places >= 0]
    return values, notes + said


def known_groups(given: Any, name: str, returns: DatedReturns) -> Groups:
    """Labels by asset, or by date and asset, which last until they are replaced."""
    codes, labels = pd.factorize(given.to_numpy(dtype=object).ravel())
    assets = given.index if isinstance(given, pd.Series) else given.columns
    if assets.has_duplicates:
        raise InputError(f"The groups {name!r} list {name_some(assets[assets.duplicated()])} more than once.")
    places = match_assets(assets, returns.frame.columns, title := f"The groups {name!r}")
    if isinstance(given, pd.DataFrame):
        table = pd.DataFrame(np.where(codes < 0, np.nan, codes).reshape(given.shape), given.index, assets)
        table.attrs = given.attrs
        table = as_dated_frame(table, title)
        for_ever = abs(returns.calendar.dates[-1] - table.index[0]) + DAY
        codes = returns.known(table, title, None, for_ever, whole=True)[0].fillna(-1).to_numpy(dtype=np.intp)
    placed = np.full((*codes.shape[:-1], returns.frame.shape[1]), -1, dtype=np.intp)
    placed[..., places[places >= 0]] = codes[..., places >= 0]
    return Groups(np.broadcast_to(placed, returns.frame.shape), pd.Index(labels, tupleize_cols=False))


def _is_sparse(present: Mask) -> bool:
    """Whether most values are followed by a gap, as quarterly ones are among daily rows."""
    return bool((present[1:] & present[:-1]).sum() < 0.4 * present[:-1].sum())


def _usual_life(present: Mask, dates: pd.DatetimeIndex) -> pd.Timedelta | None:
    """One and a half times the usual wait for an asset's next value, where each has its own dates."""
    assets, rows = np.nonzero(present.T)
    waits = np.diff(dates.to_numpy()[rows])[np.diff(assets) == 0]
    if not len(waits):
        return None
    usual = pd.Timedelta(np.median(waits))
    # A standard period does not shift by a day as rows are added.
    periods = (one.step for one in (WEEKLY, MONTHLY, QUARTERLY, YEARLY) if abs(usual / one.step - 1) < 0.25)
    life = 1.5 * next(periods, usual)
    return life.ceil("D" if life > DAY else "s")
