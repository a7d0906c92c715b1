"""Whether a rule can remember one date on the next."""

from dataclasses import is_dataclass

from quantxcov.portfolio.linear import EqualRisk, EqualWeight, Matched
from quantxcov.portfolio.optimised import MeanVariance, NearestFeasible


def may_keep_state(rule: object) -> bool:
    """Only our own rules are sure not to, and only if any parts that a user wrote are frozen."""
    if type(rule) is MeanVariance or type(rule) is NearestFeasible:
        parts: list[object] = [rule.risk, *rule.constraints]
        target = type(rule) is NearestFeasible and may_keep_state(rule.target)
        return target or not all(is_dataclass(part) and vars(type(part)).get("__setattr__") for part in parts)
    return type(rule) not in (Matched, EqualRisk, EqualWeight)
