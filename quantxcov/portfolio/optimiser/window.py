"""What a decision pins, and estimates from its window, made once for each refit."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from quantxcov._typing import Floats
from quantxcov.errors import InputError
from quantxcov.portfolio.decision import Decision

T = TypeVar("T")


def benchmark_of(decision: Decision) -> Floats:
    if decision.benchmark is None:
        raise InputError(
            "Limits on tracking error and on active weights need a rule with a benchmark, such as "
            'MeanVariance(benchmark="equal").'
        )
    return decision.benchmark


def pinned_weights(decision: Decision) -> Floats:
    """The weights after trading of the assets that are not eligible, and 0 for the others."""
    return np.where(decision.halted, decision.holdings, 0.0)


def per_window(estimate: Callable[[Decision], T]) -> Callable[[Decision], T]:
    """Reuse the latest result of `estimate` until the window, or the assets that count, change."""
    latest: tuple[object, bytes, T] | None = None

    def cached(decision: Decision) -> T:
        nonlocal latest
        assets = decision.positions.tobytes() + (
            b"" if decision.benchmark is None else decision.exposed.tobytes()
        )
        if latest is None or latest[0] is not decision.history or latest[1] != assets:
            latest = decision.history, assets, estimate(decision)
        return latest[2]

    return cached
