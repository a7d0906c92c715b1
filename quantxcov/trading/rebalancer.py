"""Put each date's question to a strategy's rule, and check its answer. Live targets use it too."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._foreign import by_asset, collected, is_polars
from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import name_some, show_date
from quantxcov.data.market import Span
from quantxcov.data.schedules import parse_rule
from quantxcov.data.weights import on_percent
from quantxcov.errors import InputError
from quantxcov.forecast.source import Forecast
from quantxcov.portfolio.benchmark import Benchmark, Index
from quantxcov.portfolio.costs import CostSchedule
from quantxcov.portfolio.decision import Decision, ModeAmounts, Rule, SplitWeights
from quantxcov.portfolio.inverse_risk import InverseRisk
from quantxcov.portfolio.optimised import MeanVariance
from quantxcov.portfolio.planning.planner import Planner
from quantxcov.trading.live_decision import LiveDecision
from quantxcov.trading.strategy import Strategy


class Allocation(NamedTuple):
    """Target weights. If the rule is linear in the modes, `split` gives each one's gain on any returns."""

    weights: Floats
    eligible: Mask
    split: Callable[[Floats], Floats] | None


class Rebalancer:
    """One run of a strategy's rule."""

    def __init__(self, strategy: Strategy, costs: CostSchedule, span: Span) -> None:
        self.strategy, self.costs, self.span, self._market = strategy, costs, span, costs.market
        self._decide = strategy.rule.start() if isinstance(strategy.rule, Rule) else strategy.rule
        calendar = self._market.calendar
        self._due = calendar[span.start :].schedule(strategy.rebalance)
        # Read from the dates so far, so that later ones cannot change a decision.
        past = calendar[: span.start + 1]
        self._periods_per_year = self._market.settings["periods_per_year"] or past.periods_per_year
        self._fixed_rates = (
            None
            if self._market.volumes is not None
            else costs.rates(span.start, 1, 1 / self._periods_per_year)
        )
        self._halts = np.asarray(self._market.halted.any(axis=1))
        count, period = parse_rule(strategy.rebalance)
        self._holding_period = float(len(past) / past.schedule(strategy.rebalance).sum() if period else count)
        # The assets that have ever met the first, the first two, ... and all conditions for eligibility.
        self._reached = np.zeros((4, len(self._market.assets)), dtype=bool)
        self._reached_all, self._everyone = False, np.ones(len(self._market.assets), dtype=bool)
        self._largest: tuple[float, pd.Timestamp] | None = None
        self._asked: tuple[Benchmark, Index] | None = None
        rule = strategy.rule
        self._is_users = not type(rule).__module__.startswith("quantxcov.")
        tracked = rule.benchmark if isinstance(rule, MeanVariance) else None
        self.index = None if tracked is None else self._index_of(tracked)
        self._planner: Planner | None = None
        if isinstance(rule, MeanVariance | InverseRisk) and rule.plan_ahead and costs.charge_trades:
            self._start_planner()

    def follow(self, forecast: Forecast) -> None:
        """Show it each row's forecast in turn, so that a rule that plans ahead knows how they move."""
        if self._planner is not None:
            self._planner.follow(forecast)

    def _start_planner(self) -> Planner:
        """Once only. A rule inside a user's own is not known to plan until it first asks."""
        if self._planner is None:
            self._planner = Planner(len(self._market.assets), self._holding_period, self.strategy.horizon)
        return self._planner

    def _index_of(self, benchmark: Benchmark) -> Index:
        if self._asked is None or not (self._asked[0] is benchmark or self._asked[0] == benchmark):
            self._asked = benchmark, Index(benchmark, self._market)
        return self._asked[1]

    def is_due(self, row: int) -> bool:
        return row >= self.span.start and bool(self._due[row - self.span.start])

    def allocate(self, forecast: Forecast, row: int, holdings: Floats, value: float) -> Allocation:
        """The rule's weights, with halted assets left as they are and others that are not eligible sold."""
        decision, eligible = self._decision(forecast, row, holdings, value)
        answer = self._decide(decision)
        # Our own rules, and those that pass their answer on, know their units.
        may_be_percent = self._is_users and not isinstance(answer, (SplitWeights, ModeAmounts))
        if is_polars(answer) and np.ndim(answer := collected(answer)) > 1:
            answer = by_asset(answer, "A rule's answer")
        split = answer.split if isinstance(answer, SplitWeights) else None
        if isinstance(answer, ModeAmounts):
            amounts = _numbers(answer.amounts, len(decision.amounts), "mode", decision)
            answer, split = decision.directions.dot(amounts), partial(_gains, decision.directions, amounts)
        elif isinstance(answer, pd.Series | Mapping):
            answer = _by_label(pd.Series(answer), decision)
        wanted = _numbers(answer, len(holdings), "asset", decision)
        kept = holdings * self._market.halted[row] if self._halts[row] else 0.0
        weights = np.where(eligible, wanted, kept) + 0.0  # no negative zeros
        if not math.isfinite(np.add.reduce(weights)):
            names = name_some(decision.assets[~np.isfinite(weights)])
            raise InputError(f"On {show_date(decision.date)} the rule gave NaN or infinity for {names}.")
        if may_be_percent:
            gross = float(np.abs(weights[eligible]).sum())
            if self._largest is None or gross > self._largest[0]:
                self._largest = gross, decision.date
        return Allocation(weights, eligible, split)

    def eligible(self, rows: int | Integers, covered: Mask) -> Mask:
        """The assets that can take new weights on a row that is traded, or on each of several."""
        market = self._market
        members = self._everyone if market.universe is None else market.universe[rows]
        priced = members & market.priced[rows]
        eligible = forecastable = priced & covered
        if market.volumes is not None:
            eligible = forecastable & self.costs.knows_impact(rows)
        if not self._reached_all and eligible.size:
            for reached, met in zip(self._reached, (members, priced, forecastable, eligible), strict=True):
                reached |= met if met.ndim == 1 else met.any(axis=0)
            self._reached_all = bool(self._reached[-1].all())
        return np.asarray(eligible)

    def on_size(self) -> list[str]:
        """A note if a user's rule has given weights that look like percent."""
        return list(on_percent("The rule's weights", *self._largest)) if self._largest else []

    def never_eligible(self, candidates: Mask) -> Iterator[str]:
        """Name, with the reason, those of these assets that no decision so far could hold."""
        reasons = (
            "is in the universe",
            "has a price",
            "has a forecast and enough history",
            "has a volume, which market impact needs,",
        )
        left = candidates & self._reached[0].any()
        for reason, reached in zip(reasons, self._reached, strict=True):
            if (failed := left & ~reached).any():
                names = name_some(self._market.assets[failed])
                yield f"Never held, since none of them {reason} on any date that is traded: {names}."
            left = left & reached

    def _decision(
        self, forecast: Forecast, row: int, holdings: Floats, value: float
    ) -> tuple[Decision, Mask]:
        """With the eligible assets again, since a rule could change its own."""
        market = self._market
        rates = self._fixed_rates or self.costs.rates(row, value, 1 / self._periods_per_year)
        benchmark = None if self.index is None else self.index.weights(row)
        # With no view on one of a benchmark's members, the neutral thing is to hold it.
        covered = forecast.covered if benchmark is None else forecast.covered | (benchmark != 0)
        eligible = self.eligible(row, covered)
        plan = self._planner and self._planner.follow(forecast)
        decision = LiveDecision.of(
            _forecast=forecast,
            _rates=rates,
            _dates=market.dates,
            _row=row,
            _eligible=eligible,
            assets=market.assets,
            holdings=holdings.copy(),
            eligible=eligible.copy(),
            halted=market.halted[row].copy(),
            amounts=forecast.amounts,
            scores=forecast.scores,
            projections=forecast.projections,
            cleaned_ratios=forecast.cleaned_ratios,
            history=forecast.history.returns,
            horizon=self.strategy.horizon,
            holding_period=self._holding_period,
            periods_per_year=self._periods_per_year,
            benchmark=benchmark,
            _calendar=forecast.history.calendar,
            _history=forecast.history,
            _parts=forecast.parts,
            _plan=lambda: plan or self._start_planner().follow(forecast),
            _weights_of=lambda asked: self._index_of(asked).weights(row),
        )
        return decision, eligible


def _gains(directions: Floats, amounts: Floats, returns: Floats) -> Floats:
    return np.asarray(returns.dot(directions) * amounts)


def _by_label(weights: "pd.Series[float]", decision: Decision) -> Floats:
    wrong = weights.index[~weights.index.isin(decision.assets) | weights.index.duplicated()]
    if len(wrong):
        raise InputError(
            f"On {show_date(decision.date)} the rule gave weights for unknown or repeated assets: "
            f"{name_some(wrong)}."
        )
    return np.asarray(weights.reindex(decision.assets, fill_value=0.0))


def _numbers(answer: object, count: int, kind: str, decision: Decision) -> Floats:
    try:
        values = np.asarray(answer, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (count,):
        raise InputError(
            f"A rule must give a number for each {kind}, {count} here, but on {show_date(decision.date)} "
            f"it gave {answer!r:.60}."
        )
    return values
