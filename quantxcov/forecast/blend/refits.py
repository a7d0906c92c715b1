"""The refits of a blend, one at a time: its memories' fits, steadied, and their scores on the rows ahead."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quantxcov._typing import Floats, Progress
from quantxcov.cleaning.model import Model
from quantxcov.cleaning.preparation import reciprocal, without_gaps
from quantxcov.forecast.blend.common import Common, Metric
from quantxcov.forecast.blend.fits import MemoryFits
from quantxcov.forecast.blend.pairs import BlendPairs, Yardstick
from quantxcov.forecast.refits import Refit


@dataclass(frozen=True, eq=False)
class BlendRefit(Refit):
    """As a `Refit`, it is the window's own memory, with the outcomes that the common parts leave.

    Attributes:
        models, commons, memory_scores: for each memory, the window's first. Cleaned values are steadied.
        signals: rows x families x assets, standardised by `per_signal`, with 0 for missing ones.
    """

    metric: Metric
    models: list[Model]
    commons: list[Common]
    memory_scores: list[Floats]
    signals: Floats
    per_signal: Floats


class Steadier:
    """An exponential mean of c_k / s_k by rank, over one memory's refits so far."""

    def __init__(self, mode_count: int, rows: float) -> None:
        self._sums, self._weights = np.zeros((2, mode_count))
        self._rows, self._last = rows, 0

    def __call__(self, row: int, model: Model) -> Model:
        s, kept = model.singular_values, np.exp((self._last - row) / self._rows)
        self._sums, self._weights, self._last = kept * self._sums, kept * self._weights, row
        self._sums[: len(s)] += model.cleaned_values * reciprocal(s)
        self._weights[: len(s)] += s > 0
        return replace(model, cleaned_values=s * (self._sums * reciprocal(self._weights))[: len(s)])


def blend_refits(
    pairs: BlendPairs, starts: list[int], fits: MemoryFits, mode_count: int, progress: Progress | None = None
) -> Iterator[BlendRefit | None]:
    """The refit of each of these rows, or None where no factor or no asset has enough history."""
    settings, steady = pairs.settings, pairs.settings.steps.steady
    lengths = settings.steps.lengths(settings.window)
    steadiers = [Steadier(mode_count, steady * settings.window) for _ in lengths] if steady else None
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], pairs.end], strict=True), start=1):
        if (fitted := fits.on(start)) is None:
            yield None
        else:
            commons, models = map(list, zip(*(fitted.memories[rows] for rows in lengths), strict=True))
            if steadiers:
                models = [steadier(start, model) for steadier, model in zip(steadiers, models, strict=True)]
            yield _refit(pairs, slice(start, stop), fitted.yardstick, commons, models)
        if progress is not None:
            progress(number, len(starts))


def _refit(
    pairs: BlendPairs, rows: slice, yardstick: Yardstick, commons: list[Common], models: list[Model]
) -> BlendRefit:
    factors, assets, metric, per_signal = yardstick
    scores = [model.scores(pairs.factors[rows, factors]) for model in models]
    signals = without_gaps(pairs.signals[rows][:, :, assets]) * per_signal
    left = pairs.outcomes[rows, assets] - commons[0].explained(signals) * metric.deviations
    outcomes = without_gaps(left) @ models[0].directions
    own = rows, factors, assets, models[0], 1.0, scores[0], outcomes
    return BlendRefit(*own, metric, models, commons, scores, signals, per_signal)
