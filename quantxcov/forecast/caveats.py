"""What a walk has to say of its data and its method."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from quantxcov._words import counted, name_some, show_date
from quantxcov.cleaning.assumptions import broken_assumptions
from quantxcov.errors import DataWarning, MethodWarning
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.refits import plain_window


class MethodNote(str):
    """A note on the method, rather than on the data."""

    __slots__ = ()


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, MethodWarning if isinstance(note, MethodNote) else DataWarning, stacklevel=3)


def on_rows(pairs: Pairs) -> Iterator[str]:
    dates, first, last = pairs.market.dates, int(pairs.rows[0]), int(pairs.rows[-1])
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


def on_gaps(pairs: Pairs) -> Iterator[str]:
    panel, missing = pairs.panel, np.isnan(pairs.x)
    if missing.any() and (gaps := (missing & np.logical_or.accumulate(~missing)).sum(axis=0)).any():
        gapped = name_some(panel.names[gaps > 0])
        yield f"Took the mean for {counted(int(gaps.sum()), 'missing value')} of factors: {gapped}."


def on_method(pairs: Pairs, last_refit: int) -> list[str]:
    return [MethodNote(note) for note in _broken_assumptions(pairs, last_refit)]


def _broken_assumptions(pairs: Pairs, last_refit: int) -> Iterator[str]:
    settings, horizon = pairs.settings.cleaning, pairs.settings.horizon
    if callable(settings.method) or settings.method == "none":
        return
    if settings.purge < horizon - 1:
        yield (
            f"Returns over {horizon} rows overlap, so {settings.method!r} will take noise for signal. "
            f'Leave the method out, or use "cv" with a purge of at least {horizon - 1}.'
        )
    else:
        yield from broken_assumptions(plain_window(pairs, last_refit)[0], settings)
