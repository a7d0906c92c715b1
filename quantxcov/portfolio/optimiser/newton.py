"""A fast path for the commonest problems. cvxpy solves the others, and any on which this one gives up.

Put a price on each risk factor, each linear limit and gross leverage, and every asset's best weight has a
closed form. The right prices maximise a concave function, which Newton's method does in a few steps.
Its gradient is what the optimality conditions miss by, so an answer comes with its own proof.
"""

import numpy as np

from quantxcov._typing import Floats, Mask
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.portfolio.optimiser.loss import Loss
from quantxcov.portfolio.optimiser.simple import SimpleLimits

_TOLERANCE, _FIRST_TOLERANCE = 1e-10, 1e-4
# The closed form divides by the curvature, and would magnify rounding below this.
_LEAST_CURVATURE = 1e-7
_MOST_STEPS = 60
# A binding cap on risk is met with about this share of it to spare.
_RISK_MARGIN = 1e-8
# If the cap is not met with the risk aversion multiplied by one over this, it probably cannot be.
_LEAST_BOLDNESS = 1e-9
# Risk grows as about this power of boldness, since bounds hold some weights back.
_USUAL_SLOPE = 0.7
_BRACKET = 8


def minimise(loss: Loss, holdings: Floats, limits: SimpleLimits) -> Floats | None:
    """The weights with the least loss within the limits, or None if they are not found for any reason."""
    movable = limits.lower < limits.upper
    if (limits.lower > limits.upper).any() or (loss.curvature[movable] < _LEAST_CURVATURE).any():
        return None
    # With costs, most weights stay near the holdings.
    start = holdings if loss.spread.any() or loss.impact.any() else loss.origin
    prices = np.concatenate([start @ loss.loadings, np.zeros(len(limits.rows) + 1)])
    curvature = np.where(movable, loss.curvature, 1.0)

    def dual(boldness: float) -> _Dual:
        return _Dual(loss.about_zero(boldness)._replace(curvature=curvature), holdings, limits)

    if limits.variance == np.inf or not loss.unit:
        found = _maximise(dual(1.0), prices, _TOLERANCE)
        return None if found is None else found[1]
    # A cap on risk acts as more aversion to it, so search for the boldness that just meets the cap.
    alone = loss.unit * float(np.square((np.abs(loss.gains) - loss.spread).clip(min=0)) @ (1 / curvature))
    boldness, tolerance = min(np.sqrt(limits.variance / max(alone, 1e-300)), 1.0), _FIRST_TOLERANCE
    tried: list[tuple[float, float]] = []
    for _ in range(_MOST_STEPS):
        if (found := _maximise(dual(boldness), prices, tolerance)) is None:
            return None
        prices, weights = found
        excess = (loss.variance(weights) / limits.variance) ** 0.5 - 1
        if excess <= 0 and (boldness == 1 or excess > -2 * _RISK_MARGIN):
            if tolerance == _TOLERANCE:
                return weights
            tolerance = _TOLERANCE
            continue
        tried.append((boldness, excess + _RISK_MARGIN))
        # Far from the cap a rough answer will do.
        tolerance = float(np.clip(_FIRST_TOLERANCE * excess**2, _TOLERANCE, _FIRST_TOLERANCE))
        before, boldness = boldness, _next_guess(tried)
        if boldness < _LEAST_BOLDNESS:
            return None
        prices[loss.loadings.shape[1] :] *= boldness / before
    return None


def _next_guess(tried: list[tuple[float, float]]) -> float:
    """A secant step in logarithms, where risk is nearly linear, or else a halving of the bracket."""
    # Early answers were rough, so a bracket is taken from the latest ones only.
    low = max((boldness for boldness, excess in tried[-_BRACKET:] if excess < 0), default=0.0)
    high = min((boldness for boldness, excess in tried[-_BRACKET:] if excess > 0), default=np.inf)
    (x, y), *before = np.log([(boldness, max(1 + excess, 1e-300)) for boldness, excess in tried[:-3:-1]])
    slope = (y - before[0][1]) / (x - before[0][0]) if before and x != before[0][0] else _USUAL_SLOPE
    guess = float(np.exp(x - np.clip(y / max(slope, 1e-100), -3, 3)))
    return min(guess if low < guess < high else (low + high) / 2, 1.0)


def _maximise(dual: "_Dual", prices: Floats, tolerance: float) -> tuple[Floats, Floats] | None:
    """The right prices and their weights."""
    weights, gradient = dual.at(prices)
    for _ in range(_MOST_STEPS):
        # An inequality has no price while it is within its limit.
        unpriced = dual.one_sided & (prices == 0)
        miss = np.abs(gradient).max(where=~unpriced | (gradient > 0), initial=0.0)
        if miss <= tolerance:
            return prices, weights
        step = dual.step(weights, gradient, unpriced, damping=1e-2 * min(miss, 1.0))
        prices, weights, gradient = _climb(dual, prices, step, float(gradient @ step))
    return None


class _Dual:
    """The least loss as a function of the prices: of the factors, of the rows, and last of leverage."""

    def __init__(self, loss: Loss, holdings: Floats, limits: SimpleLimits) -> None:
        self._loss, self._holdings, self._limits = loss, holdings, limits
        self._factors = loss.loadings.shape[1]
        self._exposures = np.vstack([loss.loadings.T, limits.rows])
        self._kinks = np.minimum(holdings, 0), np.maximum(holdings, 0)
        self._side = np.sign(holdings)
        self._has_impact = bool(loss.impact.any())
        self.one_sided = np.arange(len(self._exposures) + 1) >= self._factors + limits.equalities

    def at(self, prices: Floats) -> tuple[Floats, Floats]:
        """The best weights at these prices, and the gradient."""
        loss, limits, (low, high) = self._loss, self._limits, self._kinks
        gains, leverage = loss.gains - prices[:-1] @ self._exposures, prices[-1]
        # An asset's loss has kinks at 0 and at its holding, so each of three pieces offers a minimum.
        below = (gains + leverage + loss.spread + loss.borrow) / loss.curvature
        above = (gains - leverage - loss.spread) / loss.curvature
        between = (gains + self._side * (loss.spread - leverage) + (low < 0) * loss.borrow) / loss.curvature
        if self._has_impact:
            below, between, above = self._after_impact(np.array([below, between, above]))
        weights = np.where(below < low, below, np.where(above > high, above, between.clip(low, high)))
        weights = weights.clip(limits.lower, limits.upper)
        totals = np.concatenate([prices[: self._factors], limits.totals])
        return weights, np.append(self._exposures @ weights - totals, np.abs(weights).sum() - limits.gross)

    def step(self, weights: Floats, gradient: Floats, unpriced: Mask, damping: float) -> Floats:
        """Newton's step. Only weights that sit on no kink and no bound respond to prices."""
        inside = (self._limits.lower < weights) & (weights < self._limits.upper)
        free, count = inside & (weights != 0) & (weights != self._holdings), self._factors
        rows = np.vstack([self._exposures[:, free], np.sign(weights[free])])
        trades = np.abs(weights - self._holdings)[free]
        rows /= np.sqrt(self._loss.curvature[free] + 0.75 * self._loss.impact[free] / np.sqrt(trades))
        # The factors' prices are solved for first, which leaves a small system in those of the limits.
        factors, limits = rows[:count], rows[count:]
        links, own = factors @ limits.T, limits @ limits.T
        solved = _solve_factors(factors, np.column_stack([gradient[:count], links]))
        # Damping keeps the step finite when few weights are free, or when constraints repeat each other.
        hessian = own - links.T @ solved[:, 1:] + np.diag(damping + 1e-12 * own.diagonal())
        slopes, unpriced = gradient[count:] - links.T @ solved[:, 0], unpriced[count:]
        moving = ~unpriced | (gradient[count:] > 0)
        while True:
            step = np.zeros(len(moving))
            if moving.any():
                step[moving] = np.linalg.solve(hessian[moving][:, moving], slopes[moving])
            if not (blocked := unpriced & (step < 0)).any():
                return np.concatenate([solved[:, 0] - solved[:, 1:] @ step, step])
            moving &= ~blocked

    def _after_impact(self, weights: Floats) -> Floats:
        """Impact cuts a wanted trade of size q to the z with z + 2 b sqrt(z) = q."""
        wanted, b = weights - self._holdings, 0.75 * self._loss.impact / self._loss.curvature
        root = np.abs(wanted) * reciprocal(b + np.sqrt(b**2 + np.abs(wanted)))
        return np.asarray(self._holdings + np.sign(wanted) * root**2)


def _solve_factors(factors: Floats, sides: Floats) -> Floats:
    """Solve with 1 + factors @ factors', through the smaller of its two products."""
    count, free = factors.shape
    if count <= free:
        return np.asarray(np.linalg.solve(np.eye(count) + factors @ factors.T, sides), dtype=np.float64)
    return sides - factors @ np.linalg.solve(np.eye(free) + factors.T @ factors, factors.T @ sides)


def _climb(dual: _Dual, start: Floats, step: Floats, first_slope: float) -> tuple[Floats, Floats, Floats]:
    """Take the whole step, or else stop near the top. Returns the prices, weights and gradient there."""
    # The price of an inequality cannot fall below 0.
    longest = np.divide(-start, step, out=np.full(len(step), np.inf), where=dual.one_sided & (step < 0))
    short, long = 0.0, min(1.0, longest.min())
    length = long
    for _ in range(_MOST_STEPS):
        prices = start + length * step
        prices[dual.one_sided & ((length >= longest) | (prices < 0))] = 0.0
        weights, gradient = dual.at(prices)
        slope = float(gradient @ step)
        if slope < -0.1 * first_slope:
            long = length
        elif slope > 0.5 * first_slope and length < long:
            short = length
        else:
            break
        length = (short + long) / 2
    return prices, weights, gradient
