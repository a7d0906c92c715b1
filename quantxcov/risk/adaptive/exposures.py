"""The exposures and sectors that a user names, as directions among the assets of one close."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd

from quantxcov._foreign import is_polars
from quantxcov._typing import Floats, Integers
from quantxcov.data.calendars import Calendar
from quantxcov.data.dated import DatedGroups, DatedTable, exposure_table, stored_groups
from quantxcov.data.frames import match_assets
from quantxcov.data.unindexed import by_date_or_asset
from quantxcov.errors import InputError

# One number for each asset: fixed, or dated when known.
Exposure: TypeAlias = dict[Hashable, float] | DatedTable
Sectors: TypeAlias = dict[Hashable, Hashable] | DatedGroups


def stored_exposures(given: object) -> dict[Hashable, Exposure]:
    """A checked copy by name, which compares by its contents."""
    if isinstance(given, DatedTable):
        return {"exposure": given}
    if isinstance(given, Mapping) and given and all(map(_is_table, given.values())):
        named = {name: stored_exposures(table) for name, table in given.items()}
        return {
            name if len(parts) == 1 else (name, column): exposure
            for name, parts in named.items()
            for column, exposure in parts.items()
        }
    table = exposure_table(given, for_labels="sectors=")
    if isinstance(table.index, pd.DatetimeIndex):
        return {"exposure": DatedTable.of(table, "exposures")}
    return {name: column.dropna().to_dict() for name, column in table.items()}


def stored_sectors(given: object) -> Sectors:
    """An asset with a blank is in no sector."""
    given = by_date_or_asset(given, "sectors")
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
    return stored_groups(given.dropna() if isinstance(given, pd.Series) else given, "sectors")


def _is_table(value: object) -> bool:
    return isinstance(value, Mapping | pd.Series | pd.DataFrame | DatedTable) or is_polars(value)


class NamedDirections:
    """Call it with a row and the assets of its fit, for assets x directions as known at that close.

    An exposure is centred on those assets, and one that is missing counts as their mean. A sector is 1 for
    its members.
    """

    def __init__(
        self,
        exposures: Mapping[Hashable, Exposure],
        sectors: Sectors | None,
        assets: pd.Index,
        calendar: Calendar | None,
    ) -> None:
        self._assets, self._calendar = assets, calendar
        self._exposures = [self._reader(one, f"The exposure {name!r}") for name, one in exposures.items()]
        self._sector_count, self._codes = 0, None
        if isinstance(sectors, DatedGroups):
            self._sector_count, self._codes = len(sectors.names), self._reader(sectors.codes, "sectors")
        elif sectors is not None:
            codes, names = pd.factorize(pd.Series(sectors))
            by_asset: Exposure = dict(zip(sectors, codes.tolist(), strict=True))
            self._sector_count, self._codes = len(names), self._reader(by_asset, "sectors")

    def __call__(self, row: int, fitted: Integers) -> Floats:
        columns = [_centred(read(row), fitted) for read in self._exposures]
        if self._codes is not None:
            columns += list(self._codes(row) == np.arange(self._sector_count)[:, None])
        return np.array(columns, dtype=np.float64).reshape(len(columns), len(self._assets)).T

    def _reader(self, exposure: Exposure, name: str) -> Callable[[int], Floats]:
        """Labels that the returns lack are left out, since a list of sectors often covers a wider market."""
        labels = exposure.frame.columns if isinstance(exposure, DatedTable) else pd.Index(list(exposure))
        places = match_assets(labels, self._assets, name)
        if not isinstance(exposure, DatedTable):
            fixed = self._placed(places, np.array(list(exposure.values()), dtype=np.float64))
            return lambda row: fixed
        calendar = self._calendar
        if calendar is None:
            raise InputError(f"{name} has dates, and the returns have none. Index the returns by date.")
        latest, placed = exposure.latest(labels), partial(self._placed, places)
        return lambda row: placed(latest(calendar.dates[row], calendar))

    def _placed(self, places: Integers, values: Floats) -> Floats:
        by_asset = np.full(len(self._assets), np.nan)
        by_asset[places[places >= 0]] = values[places >= 0]
        return by_asset


def _centred(values: Floats, fitted: Integers) -> Floats:
    known = values[fitted][~np.isnan(values[fitted])]
    if not len(known) or known.min() == known.max():
        return np.zeros(len(values))
    return np.where(np.isnan(values), 0.0, values - known.mean())
