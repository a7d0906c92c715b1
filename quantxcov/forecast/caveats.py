"""What a walk has to say of its data and its method."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from quantxcov._words import counted, name_some, show_date
from quantxcov.cleaning.assumptions import broken_assumptions
from quantxcov.errors import DataWarning, MethodWarning
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.refits import plain_window


class _Doubt(str):
    """A note on the method, rather than on the data."""

    __slots__ = ()


def notes_of(pairs: Pairs, last_refit: int) -> list[str]:
    return [
        *pairs.panel.notes,
        *_on_rows(pairs),
        *_on_columns(pairs),
        *map(_Doubt, _doubts(pairs, last_refit)),
    ]


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, MethodWarning if isinstance(note, _Doubt) else DataWarning, stacklevel=3)


def _on_rows(pairs: Pairs) -> Iterator[str]:
    dates, first, last = pairs.panel.dates, int(pairs.rows[0]), int(pairs.rows[-1])
    if first:
        yield (
            f"Left out the first {counted(first, 'row')}: factors and later returns are first known "
            f"together on {show_date(dates[first])}."
        )
    if gaps := last - first + 1 - len(pairs.rows):
        yield f"Left out {counted(gaps, 'row')} with no factors or no later returns to pair."
    if pairs.end < len(dates):
        yield (
            f"The factors are usable only up to {show_date(dates[pairs.end - 1])}, "
            f"{counted(len(dates) - pairs.end, 'row')} before the returns, so the forecasts end there."
        )


def _on_columns(pairs: Pairs) -> Iterator[str]:
    panel, plan, missing = pairs.panel, pairs.plan, np.isnan(pairs.x)
    if missing.any() and (gaps := (missing & np.logical_or.accumulate(~missing)).sum(axis=0)).any():
        gapped = name_some(panel.factor_names[gaps > 0])
        yield f"Took the mean for {counted(int(gaps.sum()), 'missing value')} of factors: {gapped}."
    names = []
    for labels, values in ((panel.factor_names, pairs.x), (panel.assets, pairs.y)):
        idle = (np.fmin.reduce(values) == np.fmax.reduce(values)) & plan.cleaning.center
        idle |= (~np.isnan(values)).sum(axis=0) < plan.min_coverage * plan.window
        names += [label for label in labels[idle] if label not in names]
    if names:
        yield f"These columns are constant or too short, and take no part: {name_some(names)}."


def _doubts(pairs: Pairs, last_refit: int) -> Iterator[str]:
    settings, horizon = pairs.plan.cleaning, pairs.plan.horizon
    if callable(settings.method) or settings.method == "none":
        return
    if settings.purge < horizon - 1:
        yield (
            f"Returns over {horizon} rows overlap, so {settings.method!r} will take noise for signal. "
            f'Leave the method out, or use "cv" with a purge of at least {horizon - 1}.'
        )
    else:
        yield from broken_assumptions(plain_window(pairs, last_refit)[0], settings)
