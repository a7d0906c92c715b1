"""The least loss as a function of prices: of the risk factors, the linear limits, leverage, turnover, risk.

An asset's loss has kinks at 0 and at its holding, which cut its range into three pieces. Each piece has its
own best weight, in closed form, and leverage and turnover are linear in those.

A cap on risk acts as more aversion to it. Its price is the `caution`: gains and costs count for
`1 - caution` of their worth, and the other prices are in those units. The weights are then linear in all.
"""

from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.portfolio.optimiser.loss import Loss
from quantxcov.portfolio.optimiser.simple import SimpleLimits

# A binding cap on risk is met with this share of it to spare.
_RISK_MARGIN = 1e-8
# Stands for 0 in a divisor.
_TINY = 1e-100


class Point(NamedTuple):
    """The dual at some prices.

    Attributes:
        wanted: pieces x assets, the best weights were there no impact and no end to a piece.
        pieces: the same with both.
        gradient: how far the weights miss each factor's exposure, and exceed each limit.
    """

    prices: Floats
    wanted: Floats
    pieces: Floats
    weights: Floats
    gradient: Floats


class Dual:
    """One date's concave function of the prices.

    Attributes:
        factors, first_inequality: the number of prices of factors, and of those and of the equalities.
        deviation: the cap on risk in the units of the loss, or 0 if there is none.
    """

    def __init__(self, loss: Loss, holdings: Floats, limits: SimpleLimits, curvature: Floats) -> None:
        self._loss, self._holdings, self._curvature = loss, holdings, curvature
        self.factors = loss.loadings.shape[1]
        self.first_inequality = self.factors + limits.equalities
        is_capped = loss.unit and limits.variance < np.inf
        self.deviation = (limits.variance / loss.unit) ** 0.5 * (1 - _RISK_MARGIN) if is_capped else 0.0
        self._exposures = np.concatenate([loss.loadings, limits.rows.T], axis=1)
        self.has_impact = bool(np.count_nonzero(loss.impact))

        edges = np.array([limits.lower, np.minimum(holdings, 0), np.maximum(holdings, 0), limits.upper])
        edges = np.minimum(np.maximum(edges, limits.lower), limits.upper)
        self._starts, self._ends, self._joints = edges[:3], edges[1:], edges[1] + edges[2]
        # On each piece: the sign of the weight, the sign of the trade, and the gain net of costs.
        slopes = np.empty((3, 3, len(holdings)))
        slopes[:2, 0], slopes[:2, 2] = -1.0, 1.0
        slopes[0, 1] = np.sign(holdings)
        slopes[1, 1] = -slopes[0, 1]
        slopes[2] = loss.gains - loss.spread * slopes[1] + loss.borrow * (slopes[0] < 0)
        self._slopes, self._unpriced = slopes.reshape(3, -1), loss.origin + slopes[2] / curvature

        # The signs give leverage and turnover up to a constant, which any one portfolio shows.
        counted = self._slopes[:2] @ edges.take((1, 1, 2), axis=0).ravel()
        caps = (limits.gross - np.abs(edges[1]).sum(), limits.turnover - np.abs(edges[1] - holdings).sum())
        self._totals = np.concatenate([loss.origin @ loss.loadings, limits.totals, counted + caps, [0.0]])

    def at(self, prices: Floats) -> Point:
        wanted = self._unpriced - self._charges(prices) / self._curvature
        pieces = self._within_pieces(wanted, prices[-1])
        weights = pieces[0] + pieces[1] + pieces[2] - self._joints
        gradient, factor_prices = np.empty(len(prices)), prices[: self.factors]
        gradient[:-3], gradient[-3:-1] = weights.dot(self._exposures), self._slopes[:2].dot(pieces.ravel())
        gradient[-1] = -1.0
        gradient -= self._totals
        gradient[: self.factors] -= factor_prices
        if self.deviation:
            away = weights - self._loss.origin
            common = factor_prices.dot(factor_prices + 2 * gradient[: self.factors])
            variance = self._loss.curvature.dot(away**2) + common
            gradient[-1] = (variance / self.deviation - self.deviation) / 2
        return Point(prices, wanted, pieces, weights, gradient)

    def responses(self, point: Point) -> Floats:
        """Free weights x prices, a root of the curvature that weights on no kink and no bound give the dual."""
        (free,) = ((self._starts < point.pieces) & (point.pieces < self._ends)).ravel().nonzero()
        assets = free % len(self._holdings)
        roots = np.concatenate([self._exposures.take(assets, 0), self._slopes.take(free, 1).T], axis=1)
        roots[:, -1] = self._marginal_risk(point)[assets] if self.deviation else 0.0
        curvature = self._curvature[assets]
        if self.has_impact:
            trades = np.abs(point.pieces.ravel()[free] - self._holdings[assets])
            curvature += 0.75 * (1 - point.prices[-1]) * self._loss.impact[assets] / np.sqrt(trades)
        roots /= np.sqrt(curvature)[:, None]
        return roots

    def move_for(self, point: Point, step: Floats) -> Floats:
        """The change in prices that a step makes. More aversion to risk shrinks the limits' unit too."""
        if not step[-1]:
            return step
        move, shrinkage = step.copy(), step[-1] / self.deviation
        move[self.factors :] -= shrinkage * point.prices[self.factors :]
        move[-1] = shrinkage * (1 - point.prices[-1])
        return move

    def slope(self, start: Point, step: Floats, point: Point) -> float:
        """At a point on the way from `start`."""
        if not step[-1]:
            return float(point.gradient.dot(step))
        moved = (point.prices - start.prices)[: self.factors] @ point.gradient[: self.factors]
        return float(point.gradient @ step - step[-1] * moved / self.deviation)

    def top(self, point: Point, move: Floats, slope: float, longest: float) -> float:
        """The share of a move at which the slope has fallen to 0, if there is no impact.

        Each piece bends the dual evenly, from when its weight enters it until it leaves.
        """
        charges = self._charges(move) + _TINY
        pace = charges / self._curvature
        first, last = (point.wanted - self._starts) / pace, (point.wanted - self._ends) / pace
        times = np.empty((2, *pace.shape))
        np.maximum(np.minimum(first, last), 0.0, out=times[0])
        np.minimum(np.maximum(first, last), longest, out=times[1])
        (met,) = (times[0] < times[1]).ravel().nonzero()
        bends, common = (charges * pace).take(met), move[: self.factors].dot(move[: self.factors])
        times = np.concatenate([(0.0, longest), times.reshape(2, -1).take(met, 1).ravel()])
        order = times.argsort()
        times, bends = times[order], np.concatenate([(common, -common), bends, -bends])[order]
        # With the unit of the prices, the slope's own shrinks along the way.
        shrinkage = move[-1] / (1 - point.prices[-1])
        spans = times - shrinkage / 2 * times**2 if shrinkage else times
        falls = np.zeros(len(times))
        (bends.cumsum()[:-1] * (spans[1:] - spans[:-1])).cumsum(out=falls[1:])
        # Just short of the top, or rounding could carry it along a level ridge.
        if (slope := slope * (1 - 1e-9)) >= falls[-1]:
            return longest
        span = float(np.interp(slope, falls, spans))
        return float(2 * span / (1 + max(1 - 2 * shrinkage * span, 0.0) ** 0.5))

    def exact_weights(self, point: Point) -> Floats:
        """A sum of pieces would leave dust where a weight is on a kink or a bound."""
        below, between, above = point.pieces
        return np.where(below < self._ends[0], below, np.where(above > self._starts[2], above, between))

    def _charges(self, prices: Floats) -> Floats:
        """What these prices take from the gain of each piece."""
        return np.asarray(prices[-3:].dot(self._slopes).reshape(3, -1) + self._exposures.dot(prices[:-3]))

    def _marginal_risk(self, point: Point) -> Floats:
        common = self._loss.loadings.dot(point.prices[: self.factors])
        return np.asarray((self._curvature * (point.weights - self._loss.origin) + common) / self.deviation)

    def _within_pieces(self, wanted: Floats, caution: float) -> Floats:
        if self.has_impact:
            # Impact cuts a wanted trade of size q to the z with z + 2 b sqrt(z) = q.
            trades, b = wanted - self._holdings, 0.75 * (1 - caution) * self._loss.impact / self._curvature
            sizes = np.abs(trades)
            root = sizes * reciprocal(b + np.sqrt(b**2 + sizes))
            wanted = self._holdings + np.copysign(root**2, trades)
        return np.asarray(np.minimum(np.maximum(wanted, self._starts), self._ends))
