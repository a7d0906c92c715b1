"""The fits of a walk, one at a time. Each is used and let go, so memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Columns, Floats, Mask, Progress
from quantxcov.cleaning.model import Model, fit_model
from quantxcov.cleaning.preparation import Window, prepare
from quantxcov.data.calendars import schedule
from quantxcov.errors import InputError
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.rolling import RunningWindows

# A column with no value in this many of the latest rows has ended, and leaves the fit.
ENDED_AFTER = 21
# From this many multiplications in a window's cross-covariance, scores are kept in single precision.
_LARGE = 4e5


class Universe(NamedTuple):
    """The factors and assets that a window has enough of, and whether they have every cell."""

    factors: Columns
    assets: Columns
    complete: bool
    key: bytes


@dataclass(frozen=True, eq=False)
class Refit:
    """The fit made at the close of the first of `rows`, which serves all of them.

    Attributes:
        assets: the columns of the panel that the model and the arrays here cover.
        asset_variance: that of a prepared return in the window: 1, unless returns are not standardised.
        scores: v_k . x~ on each row.
        outcomes: u_k . y / sigma_y for the returns y that followed each row, with 0 for missing ones. They
            are not known on the row, so only a record of the past may read them.
    """

    rows: slice
    assets: Columns
    model: Model
    asset_variance: float
    scores: Floats
    outcomes: Floats


def refit_rows(pairs: Pairs) -> list[int]:
    dates = pairs.panel.dates[pairs.first : pairs.end]
    return [pairs.first + int(row) for row in np.flatnonzero(schedule(dates, pairs.plan.refit))]


def blocks(pairs: Pairs, progress: Progress | None = None) -> Iterator[Refit]:
    """A block for each refit date on which some factor and some asset have enough history."""
    settings, starts = pairs.plan.cleaning, refit_rows(pairs)
    stops, windows, found = [*starts[1:], pairs.end], [pairs.window_before(row) for row in starts], False
    for number, prepared in enumerate(_Windows(pairs).each(windows)):
        if prepared is not None:
            (window, universe), rows = prepared, slice(starts[number], stops[number])
            model = fit_model(window, settings, fast=not pairs.plan.exact)
            variance = 1.0 if settings.standardize else float(np.mean(window.returns.values() ** 2)) or 1.0
            scores = model.scores(pairs.panel.factors[rows, universe.factors])
            later = pairs.targets[rows, universe.assets]
            outcomes, found = np.where(np.isnan(later), 0.0, later) @ model.directions, True
            yield Refit(rows, universe.assets, model, variance, scores, outcomes)
        if progress is not None:
            progress(number + 1, len(starts))
    if not found:
        raise InputError(
            f"Too few rows have values: no window has a factor and an asset that each fill "
            f"{pairs.plan.min_coverage:.0%} of it. Lower min_coverage, or shorten the window."
        )


def plain_window(pairs: Pairs, row: int) -> tuple[Window, Universe]:
    """The window of the block that starts on `row`, by the plain formulas."""
    windows, fitted = _Windows(pairs), pairs.window_before(row)
    universe = windows.universe(fitted)
    assert universe is not None
    return windows.plain(fitted, universe), universe


class _Windows:
    """Chooses each window's columns from that window alone, and the quickest way to prepare it."""

    def __init__(self, pairs: Pairs) -> None:
        self._pairs, plan = pairs, pairs.plan
        self._missing = np.isnan(pairs.x), np.isnan(pairs.y)
        has_gap = self._missing[0].any(axis=1) | self._missing[1].any(axis=1)
        self._gaps_before = np.concatenate([[0], np.cumsum(has_gap)])
        cleaning = plan.cleaning
        standard = cleaning.center and cleaning.standardize and not (cleaning.halflife or cleaning.whiten)
        self._can_roll = standard and not plan.exact

    def universe(self, rows: slice) -> Universe | None:
        if self._gaps_before[rows.start] == self._gaps_before[rows.stop]:
            return Universe(slice(None), slice(None), True, b"")
        (factors, factor_gaps), (assets, asset_gaps) = (self._covered(side[rows]) for side in self._missing)
        if not (factors.any() and assets.any()):
            return None
        key = factors.tobytes() + assets.tobytes()
        return Universe(np.flatnonzero(factors), np.flatnonzero(assets), not (factor_gaps or asset_gaps), key)

    def _covered(self, missing: Mask) -> tuple[Mask, bool]:
        plan, gaps = self._pairs.plan, missing.sum(axis=0)
        enough = len(missing) - gaps >= max(plan.min_coverage * plan.window, 2)
        covered = enough & ~missing[-ENDED_AFTER:].all(axis=0)
        return covered, bool(gaps[covered].any())

    def plain(self, rows: slice, universe: Universe) -> Window:
        x, y = self._pairs.x[rows][:, universe.factors], self._pairs.y[rows][:, universe.assets]
        return prepare(x, y, self._pairs.plan.cleaning)

    def each(self, windows: list[slice]) -> Iterator[tuple[Window, Universe] | None]:
        """Each window prepared, or None if it has too few values."""
        pairs, running, key = self._pairs, None, b""
        for number, rows in enumerate(windows):
            universe = self.universe(rows)
            if universe is None or not (self._can_roll and universe.complete):
                running = None
                yield universe and (self.plain(rows, universe), universe)
                continue
            if running is None or running.is_over or universe.key != key:
                sides, key = ((pairs.x, universe.factors), (pairs.y, universe.assets)), universe.key
                n, p = (len(side[0, columns]) for side, columns in sides)
                large = pairs.plan.cleaning.method == "loo" and pairs.plan.window * n * p > _LARGE
                running = RunningWindows(sides, windows[number:], single_precision=large)
            yield running.next_window(), universe
