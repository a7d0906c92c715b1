"""Each memory's fit: what is common, and then the modes. None depends on which others are made."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from quantxcov._threads import in_order
from quantxcov.cleaning.model import Model, fit_model
from quantxcov.cleaning.modes import RoundedSide
from quantxcov.cleaning.workload import Workload
from quantxcov.forecast.blend.common import Common
from quantxcov.forecast.blend.pairs import BlendPairs, Yardstick


class Fitted(NamedTuple):
    """`memories` goes by their lengths."""

    row: int
    yardstick: Yardstick
    memories: dict[int, tuple[Common, Model]]


class MemoryFits:
    """Blends that go through their refits in step can read the same ones. Only the latest is kept."""

    def __init__(self, pairs: BlendPairs, starts: list[int], lengths: Collection[int]) -> None:
        work, fit = pairs.workload(), partial(_fitted, pairs, lengths)
        self._coming = in_order(fit, starts, threaded=work.threaded, ahead=work.ahead)
        self._latest: Fitted | None = None

    def on(self, row: int) -> Fitted | None:
        """None if no factor or no asset has enough history."""
        if self._latest is None or self._latest.row < row:
            self._latest = next(filter(None, self._coming), None)
        return self._latest if self._latest and self._latest.row == row else None

    def close(self) -> None:
        self._coming.close()


def _fitted(pairs: BlendPairs, lengths: Collection[int], row: int) -> Fitted | None:
    if (columns := pairs.columns(row)) is None:
        return None
    yardstick, cleaning, fast = (
        pairs.yardstick(row, columns),
        pairs.settings.cleaning,
        not pairs.settings.exact,
    )
    memories = {}
    for length in lengths:
        common, window = pairs.prepared(pairs.memory(row, length), yardstick)
        if fast and Workload.of(length, len(yardstick.factors), len(yardstick.assets), cleaning).rounded:
            x, y = window.factors.values(), window.returns.values()
            window = replace(window, factors=RoundedSide(x), returns=RoundedSide(y))
        memories[length] = common, fit_model(window, cleaning, fast=fast)
    return Fitted(row, yardstick, memories)
