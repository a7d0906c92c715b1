"""Which assets a decision can hold, and estimates from their window, made once for each refit."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from quantxcov._typing import Floats, Mask
from quantxcov.errors import InputError
from quantxcov.portfolio.decision import Decision

T = TypeVar("T")


def positions(decision: Decision) -> Mask:
    """The assets that can have a weight after trading. No other may affect an estimate."""
    return np.asarray(decision.eligible | (decision.halted & (decision.holdings != 0)))


def exposed(decision: Decision) -> Mask:
    """The `positions`, and what a benchmark holds, since not to hold that is a risk too."""
    return positions(decision) | (decision.benchmark is not None and decision.benchmark != 0)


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
        assets = positions(decision).tobytes() + (
            b"" if decision.benchmark is None else exposed(decision).tobytes()
        )
        if latest is None or latest[0] is not decision.history or latest[1] != assets:
            latest = decision.history, assets, estimate(decision)
        return latest[2]

    return cached
