"""How to fit many windows of one size quickly. It depends on sizes and settings, never on the machine."""

from typing import NamedTuple, Self

from quantxcov.cleaning.settings import Settings

# In multiplications for one window's cross-covariance.
_ROUNDED_FROM, _THREADED_FROM, _AHEAD_FROM = 4e5, 2e6, 3e7
# A stack's factors and matrices have about this many cells, which keeps it in the processor's cache.
_STACK_CELLS, _MOST_STACKED = 500_000, 32


class Workload(NamedTuple):
    """What suits windows of one size.

    Attributes:
        rounded: whether scores are kept in single precision.
        stacked: how many windows to fit at once. A small one costs more in Python than in arithmetic.
        is_silent: whether the cleaner neither warns nor runs a user's code.
        threaded: whether, besides, fits are long enough to go side by side. With few factors they are not
            the main work, and BLAS keeps its threads for the risk model.
        ahead: whether they are long enough to go on while the last are traded.
    """

    rounded: bool
    stacked: int
    is_silent: bool
    threaded: bool
    ahead: bool

    @classmethod
    def of(cls, rows: int, factors: int, assets: int, settings: Settings) -> Self:
        size, method = rows * factors * assets, settings.method
        stacks, is_silent = method in ("loo", "none"), method in ("loo", "none", "cv")
        return cls(
            method == "loo" and settings.standardize and size > _ROUNDED_FROM,
            min(_STACK_CELLS // (factors * (rows + 4 * assets)) + 1, _MOST_STACKED) if stacks else 1,
            is_silent,
            is_silent and size > _THREADED_FROM and 10 * factors >= min(rows, assets),
            size > _AHEAD_FROM,
        )
