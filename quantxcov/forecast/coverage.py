"""Which columns a window has enough of, and why the others take no part."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from quantxcov._typing import Mask
from quantxcov._words import name_some, show_date
from quantxcov.data.frequencies import DAY
from quantxcov.data.market import Market
from quantxcov.errors import InputError
from quantxcov.forecast.settings import FitSettings

# A column with no value in this many of the latest rows has ended, and leaves the fit.
ENDED_AFTER = 21
_REMEDY = (
    "Compound the returns over periods that all share, with qx.resample_returns(returns, 'W'), or 'weekdays' "
    "if all trade from Monday to Friday. Or keep to the assets of one calendar."
)


def has_enough(missing: Mask, settings: FitSettings) -> Mask:
    """The columns that fill enough of a window, and have not ended."""
    gaps = np.add.reduce(
        missing.view(np.uint8), dtype=np.min_scalar_type(len(missing))
    )  # narrow sums are quick
    enough = len(missing) - gaps >= max(settings.min_coverage * settings.window, 2)
    return np.asarray(enough & ~missing[-ENDED_AFTER:].all(axis=0))


class Coverage:
    """Keeps count, through a walk, of the assets that have had a forecast."""

    def __init__(self, market: Market, settings: FitSettings) -> None:
        self._market, self._settings = market, settings
        self.covered, self._members, self._off_calendar = np.zeros((3, len(market.assets)), dtype=bool)
        local = market.calendar.local
        # The weekdays and the hours that an asset may be shut on, and the time that it takes to see that.
        self._slots = [(np.asarray(local.day_of_week), 14 * DAY), (np.asarray(local.hour), 2 * DAY)]

    def add(self, window: slice, enough: Mask, covered: Mask) -> None:
        """Enter a refit, at the window's last row. It is refused if one calendar shuts out most assets."""
        market, members = self._market, self._market.members(window.stop - 1)
        self.covered |= covered
        self._members |= members
        if market.calendar.frequency.step > DAY or not (short := members & ~enough).any():
            return
        off = short.copy()
        off[short] = self._keep_another_calendar(window, market.priced[window][:, short])
        self._off_calendar |= off
        if off.any() and off.sum() >= (members & enough).sum():
            raise InputError(
                f"The assets keep different calendars: {name_some(market.assets[off])} never trade on some "
                "days or hours that others do, such as weekends. By "
                f"{show_date(market.dates[window.stop - 1])} that leaves them under the coverage of "
                f"{self._settings.min_coverage:.0%} that a window needs. {_REMEDY}"
            )

    def _keep_another_calendar(self, window: slice, priced: Mask) -> Mask:
        """Assets that are always shut on some weekday or hour, and have enough of the other rows."""
        dates, found = self._market.dates, np.asarray(priced.any(axis=0))
        priced, is_open = priced[:, found], np.ones((len(priced), int(found.sum())), dtype=bool)
        for slots, shortest in self._slots:
            if dates[window.stop - 1] - dates[window.start] >= shortest and np.ptp(slots[window]):
                for slot in np.unique(slots[window]):
                    rows = slots[window] == slot
                    is_open[rows] &= priced[rows].any(axis=0)
        shut = (~is_open).sum(axis=0) > 0.05 * len(priced)
        found[found] = shut & (priced.sum(axis=0) >= self._settings.min_coverage * is_open.sum(axis=0))
        return np.asarray(found)

    def notes(self, factors: pd.Index | None = None, unforecast: Mask | None = None) -> Iterator[str]:
        """Name, with the reason, each asset that never had a forecast, and these unused factors."""
        assets, left = self._market.assets, ~self.covered
        reasons = (
            (~self._members, "are outside the universe whenever there are forecasts", ""),
            (left & False if unforecast is None else unforecast, "have no forecasts", ""),
            (self._off_calendar, "are shut on too many of the others' days or hours", f" {_REMEDY}"),
        )
        for holds, reason, remedy in reasons:
            if (left & holds).any():
                yield f"These assets {reason}, and take no part: {name_some(assets[left & holds])}.{remedy}"
            left = left & ~holds
        idle = (
            [] if factors is None else [name for name in factors if name not in assets[~left & ~self.covered]]
        )
        if names := list(dict.fromkeys([*idle, *assets[left]])):
            yield (
                f"These columns are constant or too short, and take no part: {name_some(names)}. A column "
                f"must vary, and fill {self._settings.min_coverage:.0%} of a window (min_coverage)."
            )
