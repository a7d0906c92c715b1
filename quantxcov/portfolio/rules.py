"""Rules that turn a date's forecasts into target weights."""

from quantxcov.portfolio.decision import Decision, ModeAmounts, Observer, Rule
from quantxcov.portfolio.inverse_risk import InverseRisk
from quantxcov.portfolio.linear import EqualRisk, EqualWeight, Matched
from quantxcov.portfolio.optimised import MeanVariance, NearestFeasible

__all__ = [
    "Decision",
    "EqualRisk",
    "EqualWeight",
    "InverseRisk",
    "Matched",
    "MeanVariance",
    "ModeAmounts",
    "NearestFeasible",
    "Observer",
    "Rule",
]
