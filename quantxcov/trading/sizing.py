"""Volatility targeting: the size at which a rule's portfolio has the risk that was asked for."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats
from quantxcov.portfolio.constraints import MaxParticipation, MaxTurnover
from quantxcov.portfolio.decision import Decision
from quantxcov.portfolio.linear import Sized
from quantxcov.portfolio.optimised import MeanVariance, NearestFeasible
from quantxcov.risk.adaptive.clock import Clock
from quantxcov.trading.answers import Allocation
from quantxcov.trading.rule_state import is_built_in

# Forecast risk may stray from the target by this factor before the size must follow at once.
BAND = 1.2
# Within the band, the size closes half of the gap in this many days.
_HALFLIFE = float(os.environ.get("HL", 21))
# These three are logarithms. A smaller change in size waits, and a smaller miss is a hit.
_LEAST_CHANGE, _TOLERANCE = 0.03, 0.01
# A forecast that needs more than this size is rounding.
_LARGEST = math.log(1e8)
# A change in size that moves the risk by less than this share of itself has met a limit.
_LEAST_RESPONSE = 0.1
_MOST_TRIALS = 8

Ask = Callable[[Decision], Allocation]


class Trial(NamedTuple):
    """A rule's answer at one size. `size` is a logarithm, and `miss` that of its risk over the target."""

    size: float
    miss: float
    allocation: Allocation


class VolatilityTarget:
    """Steers the multiple of a rule's own size, slowly within a band around the target and at once beyond it.

    A built-in rule takes the multiple as a larger `scale` or a smaller `risk_aversion`, and so keeps its
    limits. Any other rule runs as on a smaller or a larger account, and its answer is multiplied.
    """

    def __init__(self, target: float, rule: object, clock: Clock, holding_period: float) -> None:
        self._target = target
        self._pace = 1 - clock.decay(_HALFLIFE).item() ** holding_period
        self._takes_size = isinstance(rule, Sized | MeanVariance | NearestFeasible)
        self._reads_trades = any(
            isinstance(constraint, MaxTurnover | MaxParticipation) or not is_built_in(constraint)
            for constraint in (rule.constraints if isinstance(rule, MeanVariance | NearestFeasible) else ())
        )
        # The size at which the holdings were chosen, and the change to it that is not yet worth a trade.
        self._size = self._waiting = 0.0

    def allocate(self, decision: Decision, ask: Ask, risk_of: Callable[[Floats], float]) -> Trial:
        """Today's answer. `risk_of` gives the annual risk of weights that are less any benchmark."""
        origin = 0.0 if decision.benchmark is None else decision.benchmark
        if self._takes_size:
            answer_at = partial(self._asked_at, decision, ask, origin)
        else:
            answer_at = ask(decision._with(holdings=decision.holdings / math.exp(self._size))).times

        def trial(size: float) -> Trial:
            allocation = answer_at(math.exp(size))
            risk = risk_of(allocation.weights - origin)
            return Trial(size, math.log(risk / self._target) if risk else -math.inf, allocation)

        first = trial(self._size)
        goal = self._goal(first.miss, is_new=not decision.holdings.any())
        if goal is None:
            return first
        chosen = _search(trial, first, goal)
        self._size, self._waiting = chosen.size, 0.0
        return chosen

    def _goal(self, miss: float, *, is_new: bool) -> float | None:
        """The miss to settle for today, or None to leave the size. A new book has no turnover to spare."""
        if miss == -math.inf:
            return None
        if is_new:
            return 0.0
        self._waiting -= self._pace * miss
        edge = math.log(BAND)
        if abs(miss) <= edge and abs(self._waiting) < _LEAST_CHANGE:
            return None
        nearest, farthest = sorted((0.0, math.copysign(edge, miss)))
        return min(max(miss + self._waiting, nearest), farthest)

    def _asked_at(self, decision: Decision, ask: Ask, origin: Floats | float, size: float) -> Allocation:
        """The book is first resized as a whole, or a spread would keep most positions at their old size.

        It is not if that would hide a trade from a limit, add to a book with no forecast, or meet more
        impact than spread. The rule then weighs those trades itself.
        """
        holdings, costs, change = decision.holdings, decision.costs, size / math.exp(self._size) - 1
        if change and holdings.any() and not self._reads_trades and decision.expected_returns.any():
            trades = change * (holdings - origin) * decision.eligible
            if costs.impact.dot(np.abs(trades) ** 1.5) <= costs.spread.dot(np.abs(trades)):
                holdings = holdings + trades
        return ask(decision._with(_size=size, holdings=holdings))


def _search(trial: Callable[[float], Trial], first: Trial, goal: float) -> Trial:
    """The secant method, from the guess that risk is in proportion to size. It ends on the best so far.

    A size that adds no risk is refused, or it would wind up for as long as a limit binds. One that takes
    none away may only be on a plateau, so the steps down grow.
    """
    best, near, far = first, first, None
    step = goal - first.miss
    for _ in range(_MOST_TRIALS):
        if far is not None:
            share = (goal - near.miss) / (far.miss - near.miss) if math.isfinite(far.miss) else 0.5
            step = (far.size - near.size) * min(max(share, 0.1), 0.9)
        size = min(max(near.size + step, -_LARGEST), _LARGEST)
        if abs(best.miss - goal) <= _TOLERANCE or size == near.size:
            break
        latest = trial(size)
        response = (latest.miss - near.miss) / (size - near.size)
        if far is None and response < _LEAST_RESPONSE:
            if step > 0:
                break
            near, step = latest, 4 * step
            continue
        if abs(latest.miss - goal) < abs(best.miss - goal):
            best = latest
        if (latest.miss > goal) == (first.miss > goal):
            near, step = latest, (goal - latest.miss) / max(response, _LEAST_RESPONSE)
        else:
            far = latest
    return best
