"""The forecasts held through the inverse of a risk model, in closed form."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from quantxcov._checks import check_choice
from quantxcov._typing import Floats
from quantxcov._words import show_date
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.errors import OptimizationError
from quantxcov.forecast.forecast import Forecast
from quantxcov.portfolio.constraints import DollarNeutral
from quantxcov.portfolio.decision import Decide, Decision, Rule, SplitWeights
from quantxcov.portfolio.linear import Sized
from quantxcov.portfolio.optimiser import newton
from quantxcov.portfolio.optimiser.loss import mean_variance
from quantxcov.portfolio.optimiser.simple import simple_limits
from quantxcov.portfolio.optimiser.window import per_window
from quantxcov.portfolio.planning.planner import Planner
from quantxcov.risk.models import LedoitWolf, RiskEstimate, RiskModel, check_risk_model
from quantxcov.risk.precision import Precision


@dataclass(frozen=True, kw_only=True)
class InverseRisk(Sized, Rule):
    """Hold Sigma^-1 mu: the portfolio with the best Sharpe ratio for the forecasts.

    Under `demean` it is the best one that is dollar neutral. It takes the options of `Matched`. A limit
    scales the whole portfolio down, and `volatility` is as the risk model measures it.

    Attributes:
        risk: the risk model.
        plan_ahead: if trading has a cost, trade as `MeanVariance(plan_ahead=True)` does, at the risk aversion
            that would give this rule's size without costs. Otherwise costs are ignored.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(periods=300, factors=3, assets=4)[:2]
        >>> rule = qx.rules.InverseRisk(risk=qx.risk.Factor(1), gross=1)
        >>> strategy = qx.Strategy(window=250, demean=True, rule=rule)
        >>> weights = qx.target_weights(factors, returns, strategy).weights
        >>> weights.round(2).tolist()
        [-0.41, -0.09, 0.05, 0.45]
        >>> bool(abs(weights.sum()) < 1e-9)  # dollar neutral, because of demean
        True
    """

    risk: RiskModel = field(default_factory=partial(LedoitWolf, floor=True))
    plan_ahead: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_risk_model(self.risk)
        check_choice("plan_ahead", self.plan_ahead, (False, True))

    def start(self) -> Decide:
        return _Holder(self)

    def observers(self, charges_trades: bool) -> tuple[type[Planner], ...]:
        return (Planner,) if self.plan_ahead and charges_trades else ()


class _Holder:
    def __init__(self, rule: InverseRisk) -> None:
        self._rule = rule
        self._risk = per_window(lambda decision: decision.risk(rule.risk, relative=True))
        self._solver: _Solver | None = None

    def __call__(self, decision: Decision) -> SplitWeights:
        expected, forecast = decision.expected_returns, decision.forecast
        if not decision.eligible.any():
            return SplitWeights(np.zeros(len(expected)), None)
        risk, solver = self._risk(decision), self._solver
        if (
            solver is None
            or solver.risk is not risk
            or solver.eligible.tobytes() != np.asarray(decision.eligible).tobytes()
        ):
            solver = self._solver = _Solver(risk, decision)
        best = partial(solver.best, volatility=_current_volatility(decision))
        weights = best(expected)
        # The variance of Sigma^-1 mu is its expected return.
        deviation = max(float(weights @ expected), 0.0) ** 0.5
        unit = solver.typical_gross or float(np.abs(weights).sum()) or 1.0
        size = self._rule.size_for(decision, weights / unit, lambda: deviation / unit) / unit
        if self._rule.plan_ahead and decision.costs.charge_trades:
            if not weights.any() and self._rule.gross is None and self._rule.volatility is None:
                size = self._rule.scale / unit
            planned = solver.planned(decision, size) if size else 0 * weights
            room, gross = self._rule.room_for(decision), np.abs(planned).sum()
            return SplitWeights(planned * (room / gross if gross > room else 1.0), None)
        return SplitWeights(
            size * weights, None if forecast is None else partial(_gains, forecast, best, size)
        )


def _current_volatility(decision: Decision) -> Floats | None:
    return None if decision.forecast is None else decision.forecast.volatility


def _gains(forecast: Forecast, best: "partial[Floats]", size: float, returns: Floats) -> Floats:
    """The inverse is symmetric, so returns . Sigma^-1 mu is what mu expects of Sigma^-1 returns."""
    return size * forecast.gains(best(returns))


class _Solver:
    """The inverse of one window's risk among the eligible assets, at whatever volatility they have."""

    def __init__(self, risk: RiskEstimate, decision: Decision) -> None:
        self.risk, self.eligible, past = risk, decision.eligible.copy(), decision.risk_window
        self._volatility, self._is_neutral = np.sqrt(risk.variances), bool(past and past.relative)
        self._among = slice(None) if self.eligible.all() else self.eligible
        own = self._volatility[self.eligible]
        self._precision = Precision(
            risk.loadings[self.eligible] / own[:, None], risk.specific[self.eligible] / own**2
        )
        self._constraints = [DollarNeutral()] * self._is_neutral
        self._limits = simple_limits(self._constraints, decision.assets)
        self.typical_gross = 0.0
        if past is not None and decision.forecast is not None:
            # At the usual volatility, so that positions shrink when the current one rises.
            samples = past.relative or past.total
            sizes = samples and samples.volatility
            typical = self.best(decision.forecast.typical.T, sizes and sizes.usual)
            self.typical_gross = float(np.sqrt(2 / np.pi * np.square(typical).sum(axis=0)).sum())

    def best(self, expected: Floats, volatility: Floats | None) -> Floats:
        """For each row of expected returns, over all assets."""
        among, weights = self._among, np.zeros(expected.shape)
        per_risk = 1 / (self._volatility if volatility is None else volatility)[among]
        held = self._precision(expected[..., among] * per_risk, per_risk if self._is_neutral else None)
        weights[..., among] = held * per_risk
        return weights

    def planned(self, decision: Decision, size: float) -> Floats:
        """The trade under costs of a rule that would otherwise hold `size` times the `best`."""
        now, risk = _current_volatility(decision), self.risk
        scale = self.eligible * (
            np.ones(len(self.eligible)) if now is None else now * reciprocal(self._volatility)
        )
        today = risk._scaled(scale)
        # As without costs, positions that cannot be traded are not hedged.
        if not self.eligible.all():
            decision = replace(decision, holdings=decision.holdings * self.eligible)
        loss = mean_variance(1 / size, True, False, lambda _: today, decision)
        weights = newton.minimise(loss, decision.holdings, self._limits(decision))
        if weights is None:
            from quantxcov.portfolio.optimiser.problem import Problem

            problem = Problem(decision, lambda _: loss, self._constraints, lambda _: today, reuse=False)
            weights = problem.solve(decision)
        if weights is None:
            raise OptimizationError(
                f"On {show_date(decision.date)}, the solver found no accurate optimum. Look for extreme "
                "returns or costs near that date."
            )
        return weights
