"""The fits of a walk, one at a time. Each is used and let go, so memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from quantxcov._typing import Columns, Floats, Progress
from quantxcov.cleaning.model import Model, fit_model
from quantxcov.cleaning.preparation import Window
from quantxcov.forecast.pairs import FitColumns, Pairs
from quantxcov.forecast.rolling import RunningWindows

# From this many multiplications in a window's cross-covariance, scores are kept in single precision.
_LARGE = 4e5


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
    for number, prepared in enumerate(_windows(pairs, starts)):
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


def _windows(pairs: Pairs, starts: list[int]) -> Iterator[tuple[Window, FitColumns] | None]:
    """Each window, prepared in the quickest way, or None if it has too few values."""
    cleaning, running, key = pairs.settings.cleaning, None, b""
    standard = cleaning.center and cleaning.standardize and not (cleaning.halflife or cleaning.whiten)
    can_roll, windows = standard and not pairs.settings.exact, [pairs.window_before(row) for row in starts]
    for number, row in enumerate(starts):
        columns = pairs.columns(row)
        if columns is None or not (can_roll and columns.complete):
            running = None
            yield columns and pairs.plain_window(row)
            continue
        if running is None or running.is_over or columns.key != key:
            sides, key = ((pairs.x, columns.factors), (pairs.y, columns.assets)), columns.key
            n, p = (len(side[0, kept]) for side, kept in sides)
            large = cleaning.method == "loo" and pairs.settings.window * n * p > _LARGE
            running = RunningWindows(sides, windows[number:], single_precision=large)
        yield running.next_window(), columns
