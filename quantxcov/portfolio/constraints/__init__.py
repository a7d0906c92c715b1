"""Limits on an optimised portfolio. Weights are fractions of the portfolio's value."""

from quantxcov.portfolio.constraints.base import Constraint
from quantxcov.portfolio.constraints.bounds import Bounds, GroupBounds
from quantxcov.portfolio.constraints.limits import (
    Budget,
    DollarNeutral,
    LongOnly,
    MaxGross,
    MaxParticipation,
    MaxTrackingError,
    MaxTurnover,
    MaxVolatility,
)
from quantxcov.portfolio.constraints.neutrality import BetaNeutral, FactorNeutral

__all__ = [
    "BetaNeutral",
    "Bounds",
    "Budget",
    "Constraint",
    "DollarNeutral",
    "FactorNeutral",
    "GroupBounds",
    "LongOnly",
    "MaxGross",
    "MaxParticipation",
    "MaxTrackingError",
    "MaxTurnover",
    "MaxVolatility",
]
