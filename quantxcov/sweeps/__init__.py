"""A grid of backtests on the same dates, on one core, many, or a cluster."""

from quantxcov.sweeps.driver import sweep
from quantxcov.sweeps.result import Sweep

__all__ = ["Sweep", "sweep"]
