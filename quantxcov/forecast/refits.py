"""The fits of a walk, one at a time. Each is used and let go, so memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Columns, Floats, Progress
from quantxcov.cleaning.model import Model, fit_model
from quantxcov.cleaning.preparation import Window, prepare
from quantxcov.forecast.coverage import has_enough
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.rolling import RunningWindows

# From this many multiplications in a window's cross-covariance, scores are kept in single precision.
_LARGE = 4e5


class FitColumns(NamedTuple):
    """The factors and assets that a window has enough of, and whether they have every cell."""

    factors: Columns
    assets: Columns
    complete: bool
    key: bytes


@dataclass(frozen=True, eq=False)
class Refit:
    """The fit made at the close of the first of `rows`, which serves all of them.

    Attributes:
        factors, assets: the columns that the model and the arrays here cover.
        asset_variance: that of a prepared return in the window: 1, unless returns are not standardised.
        scores: v_k . x~ on each row.
        outcomes: u_k . y / sigma_y for the returns y that followed each row, with 0 for missing ones. They
            are not known on the row, so only a record of the past may read them.
    """

    rows: slice
    factors: Columns
    assets: Columns
    model: Model
    asset_variance: float
    scores: Floats
    outcomes: Floats


def refits(pairs: Pairs, starts: list[int], progress: Progress | None = None) -> Iterator[Refit | None]:
    """The fit of each of these rows, or None where no factor or no asset has enough history."""
    settings, stops = pairs.settings.cleaning, [*starts[1:], pairs.end]
    for number, prepared in enumerate(_Windows(pairs).each(starts)):
        if prepared is None:
            yield None
        else:
            (window, columns), rows = prepared, slice(starts[number], stops[number])
            model = fit_model(window, settings, fast=not pairs.settings.exact)
            variance = 1.0 if settings.standardize else float(np.mean(window.returns.values() ** 2)) or 1.0
            scores = model.scores(pairs.panel.values[rows, columns.factors])
            later = pairs.targets[rows, columns.assets]
            outcomes = np.where(np.isnan(later), 0.0, later) @ model.directions
            yield Refit(rows, columns.factors, columns.assets, model, variance, scores, outcomes)
        if progress is not None:
            progress(number + 1, len(starts))


def plain_window(pairs: Pairs, row: int) -> tuple[Window, FitColumns]:
    """The window of the refit on `row`, by the plain formulas."""
    windows = _Windows(pairs)
    columns = windows.columns(row)
    assert columns is not None
    return windows.plain(pairs.window_before(row), columns), columns


class _Windows:
    """Chooses each window's columns from that window alone, and the quickest way to prepare it."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs, cleaning = pairs, pairs.settings.cleaning
        self._missing = np.isnan(pairs.x), np.isnan(pairs.y)
        has_gap = self._missing[0].any(axis=1) | self._missing[1].any(axis=1)
        self._gaps_before = np.concatenate([[0], np.cumsum(has_gap)])
        standard = cleaning.center and cleaning.standardize and not (cleaning.halflife or cleaning.whiten)
        self._can_roll = standard and not pairs.settings.exact

    def columns(self, row: int) -> FitColumns | None:
        pairs, rows = self._pairs, self._pairs.window_before(row)
        members, owners = pairs.market.members(row), pairs.panel.owners
        if self._gaps_before[rows.start] == self._gaps_before[rows.stop] and members.all():
            return FitColumns(slice(None), slice(None), True, b"")
        x, y = (side[rows] for side in self._missing)
        factors = has_enough(x, pairs.settings) & ((owners < 0) | members[owners])
        assets = has_enough(y, pairs.settings) & members
        if not (factors.any() and assets.any()):
            return None
        complete = not ((x.any(axis=0) & factors).any() or (y.any(axis=0) & assets).any())
        return FitColumns(
            np.flatnonzero(factors), np.flatnonzero(assets), complete, factors.tobytes() + assets.tobytes()
        )

    def plain(self, rows: slice, columns: FitColumns) -> Window:
        x, y = self._pairs.x[rows][:, columns.factors], self._pairs.y[rows][:, columns.assets]
        return prepare(x, y, self._pairs.settings.cleaning)

    def each(self, starts: list[int]) -> Iterator[tuple[Window, FitColumns] | None]:
        """Each window prepared, or None if it has too few values."""
        pairs, running, key = self._pairs, None, b""
        windows = [pairs.window_before(row) for row in starts]
        for number, rows in enumerate(windows):
            columns = self.columns(starts[number])
            if columns is None or not (self._can_roll and columns.complete):
                running = None
                yield columns and (self.plain(rows, columns), columns)
                continue
            if running is None or running.is_over or columns.key != key:
                sides, key = ((pairs.x, columns.factors), (pairs.y, columns.assets)), columns.key
                n, p = (len(side[0, kept]) for side, kept in sides)
                large = pairs.settings.cleaning.method == "loo" and pairs.settings.window * n * p > _LARGE
                running = RunningWindows(sides, windows[number:], single_precision=large)
            yield running.next_window(), columns
