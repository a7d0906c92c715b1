"""The fits of a walk, in order. Each is used and let go, so memory does not grow with their number."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import groupby

import numpy as np

from quantxcov._threads import in_order
from quantxcov._typing import Columns, Floats, Progress
from quantxcov.cleaning.model import Model, fit_model, fit_stack
from quantxcov.cleaning.preparation import Window, without_gaps
from quantxcov.forecast.pairs import FitColumns, Pairs
from quantxcov.forecast.rolling import running_stacks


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
    stops, chosen = [*starts[1:], pairs.end], [pairs.columns(row) for row in starts]
    with closing(_fits(pairs, [(row, one) for row, one in zip(starts, chosen, strict=True) if one])) as fits:
        for number, (start, stop, columns) in enumerate(zip(starts, stops, chosen, strict=True), start=1):
            yield columns and _refit(pairs, slice(start, stop), columns, *next(fits))
            if progress is not None:
                progress(number, len(starts))


def _refit(pairs: Pairs, rows: slice, columns: FitColumns, model: Model, variance: float) -> Refit:
    scores = model.scores(pairs.panel.values[rows, columns.factors])
    outcomes = without_gaps(pairs.targets[rows, columns.assets]).dot(model.directions)
    return Refit(rows, columns.factors, columns.assets, model, variance, scores, outcomes)


def _fits(pairs: Pairs, wanted: list[tuple[int, FitColumns]]) -> Generator[tuple[Model, float], None, None]:
    """The model of each of these rows, made in the quickest way, and its `Refit.asset_variance`."""
    cleaning, exact, work = pairs.settings.cleaning, pairs.settings.exact, pairs.workload()
    each = partial(in_order, threaded=work.threaded, ahead=work.ahead)

    def plain(row: int) -> tuple[Model, float]:
        window = pairs.plain_window(row)[0]
        variance = 1.0 if cleaning.standardize else float(np.mean(window.returns.values() ** 2)) or 1.0
        return fit_model(window, cleaning, fast=not exact), variance

    if exact or cleaning.halflife or cleaning.whiten or not (cleaning.center and cleaning.standardize):
        yield from each(plain, [row for row, _ in wanted])
    else:
        for models in each(partial(fit_stack, settings=cleaning), _stacks(pairs, wanted)):
            yield from ((model, 1.0) for model in models)


def _stacks(pairs: Pairs, wanted: list[tuple[int, FitColumns]]) -> Iterator[Window]:
    for _, group in groupby(wanted, lambda refit: refit[1].key):
        rows, (columns, *_) = zip(*group, strict=True)
        sides = (pairs.x, columns.factors), (pairs.y, columns.assets)
        yield from running_stacks(sides, [pairs.window_before(row) for row in rows], pairs.workload(columns))
