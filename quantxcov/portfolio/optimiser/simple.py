"""The constraints that come down to bounds, linear limits and caps on leverage and risk, as arrays."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov.portfolio.constraints.base import Constraint
from quantxcov.portfolio.constraints.bounds import Bounds, GroupBounds, box_of, caps_of
from quantxcov.portfolio.constraints.limits import (
    Budget,
    DollarNeutral,
    LongOnly,
    MaxGross,
    MaxParticipation,
    MaxTrackingError,
    MaxVolatility,
    reach_of,
)
from quantxcov.portfolio.constraints.neutrality import BetaNeutral, FactorNeutral, exposures_of
from quantxcov.portfolio.decision import Decision
from quantxcov.portfolio.optimiser.window import pinned_weights

# Finite, since it is multiplied by a price of 0.
_NO_LIMIT = 1e100


class SimpleLimits(NamedTuple):
    """`lower <= w <= upper`, `sum |w| <= gross`, and `variance` at most, of the risk that the rule weighs.

    `rows @ w` equals `totals` in the first `equalities` rows, and is at most that in the others.
    """

    lower: Floats
    upper: Floats
    rows: Floats
    totals: Floats
    equalities: int
    gross: float
    variance: float


def simple_limits(constraints: Sequence[Constraint], assets: pd.Index) -> Callable[[Decision], SimpleLimits]:
    """Each date's arrays. Constraints that do not fit are left out."""
    boxes, budgets, neutral, groups = [], [], [], []
    gross, volatility, tracking_error = _NO_LIMIT, np.inf, np.inf
    # Types must match exactly, since a subclass may mean something else.
    for item in constraints:
        if type(item) is LongOnly:
            boxes.append(box_of(Bounds(lower=0.0), assets))
        elif type(item) is Bounds:
            boxes.append(box_of(item, assets))
        elif type(item) is MaxParticipation:
            boxes.append(reach_of(item))
        elif type(item) is GroupBounds:
            groups.append(caps_of(item, assets))
        elif type(item) is Budget:
            budgets.append(item.total)
        elif type(item) is DollarNeutral:
            budgets.append(0.0)
        elif type(item) is BetaNeutral or type(item) is FactorNeutral:
            neutral.append(exposures_of(item, assets))
        elif type(item) is MaxGross:
            gross = min(gross, item.limit)
        elif type(item) is MaxVolatility:
            volatility = min(volatility, item.limit)
        elif type(item) is MaxTrackingError:
            tracking_error = min(tracking_error, item.limit)

    def today(decision: Decision) -> SimpleLimits:
        lower, upper = np.full(len(assets), -np.inf), np.full(len(assets), np.inf)
        for least, most in (box(decision) for box in boxes):
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        exposures, caps = [find(decision) for find in neutral], [find(decision) for find in groups]
        equal = np.vstack([np.ones((len(budgets), len(assets))), *exposures])
        eligible, pinned = decision.eligible, pinned_weights(decision)
        return SimpleLimits(
            np.where(eligible, lower, pinned),
            np.where(eligible, upper, pinned),
            np.vstack([equal, *(rows for rows, _ in caps)]),
            np.concatenate([budgets, np.zeros(len(equal) - len(budgets)), *(totals for _, totals in caps)]),
            len(equal),
            gross,
            (volatility if decision.benchmark is None else tracking_error) ** 2 / decision.periods_per_year,
        )

    return today
