"""Put each date's question to a strategy's rule: the part of a run that knows nothing of the account."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask
from quantxcov.data.market import Span
from quantxcov.data.schedules import parse_rule
from quantxcov.data.weights import on_percent
from quantxcov.forecast.forecast import Forecast
from quantxcov.portfolio.benchmark import Benchmark, checked
from quantxcov.portfolio.costs import CostSchedule
from quantxcov.portfolio.decision import Decision, ModeAmounts, Observer, Rule, SplitWeights
from quantxcov.portfolio.index import Index
from quantxcov.portfolio.optimised import MeanVariance
from quantxcov.risk.adaptive.clock import Clock
from quantxcov.simulation.monitor import RiskMonitor
from quantxcov.trading.answers import Allocation, allocation_of
from quantxcov.trading.eligibility import Eligibility
from quantxcov.trading.live_decision import LiveDecision
from quantxcov.trading.rule_state import is_built_in
from quantxcov.trading.shortfall import Shortfall, asked_volatility
from quantxcov.trading.sizing import VolatilityTarget
from quantxcov.trading.strategy import Strategy, monitoring_model


class Rebalancer:
    """One life of a rule. Let it `observe` every forecast in turn, and `allocate` on the latest when due.

    Attributes:
        index: the benchmark that the rule tracks, if it has one.
        monitor: the risk of the run's own holdings.
        shortfall: what kept it from the volatility that it asks for, if it asks for one.
    """

    def __init__(self, strategy: Strategy, costs: CostSchedule, span: Span) -> None:
        self._strategy, self._costs, self._span, self._market = strategy, costs, span, costs.market
        calendar, rule = self._market.calendar, strategy.rule
        self._due = calendar[span.start :].schedule(strategy.rebalance).tolist()
        # Read from the dates so far, so that later ones cannot change a decision.
        past = calendar[: span.start + 1]
        self._periods_per_year = self._market.settings["periods_per_year"] or past.periods_per_year
        count, period = parse_rule(strategy.rebalance)
        self._holding_period = float(len(past) / past.schedule(strategy.rebalance).sum() if period else count)
        self._fixed_rates = None
        if self._market.volumes is None:
            self._fixed_rates = costs.rates(span.start, 1, 1 / self._periods_per_year)
        self._halts = np.asarray(self._market.halted.any(axis=1))

        self._asked: tuple[object, Benchmark, Index] | None = None
        self._tracked: Index | None = None
        tracked = rule.benchmark if isinstance(rule, MeanVariance) else None
        self.index = None if tracked is None else self._index_of(tracked)
        self._declared = rule.observers(costs.charge_trades) if isinstance(rule, Rule) else ()
        self._observers = {kind: kind(self._holding_period, strategy.horizon) for kind in self._declared}
        self._views: dict[type[Observer[Any]], Any] = {}
        self._is_users = not is_built_in(rule)
        self.monitor = RiskMonitor(
            monitoring_model(strategy), self._market, span, self.index, self._periods_per_year
        )
        self.start_rule()

    def start_rule(self) -> None:
        """Forget every decision so far. What the rule's declared observers have seen is kept."""
        strategy, rule, market = self._strategy, self._strategy.rule, self._market
        self._decide = rule.start() if isinstance(rule, Rule) else rule
        self._observers = {kind: self._observers[kind] for kind in self._declared}
        self._eligibility = Eligibility(self._costs)
        self._target, self.shortfall = None, None
        if strategy.target_volatility is not None:
            clock = Clock.of(market.calendar.frequency)
            self._target = VolatilityTarget(strategy.target_volatility, rule, clock, self._holding_period)
        if asked := asked_volatility(strategy):
            self.shortfall = Shortfall(strategy, asked, market.assets)
        self._largest: tuple[float, pd.Timestamp] | None = None

    def is_due(self, row: int) -> bool:
        return row >= self._span.start and bool(self._due[row - self._span.start])

    def observe(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._views = {kind: observer.observe(forecast) for kind, observer in self._observers.items()}

    def allocate(self, row: int, holdings: Floats, value: float) -> Allocation:
        """The rule's weights, with halted assets left as they are and others that are not eligible sold."""
        market, forecast = self._market, self._forecast
        benchmark, misfit = (None, 0.0) if self.index is None else self._held_by(self.index, row)
        # With no view on one of a benchmark's members, the neutral thing is to hold it.
        covered = forecast.covered if benchmark is None else forecast.covered | (benchmark != 0)
        eligible = self._eligibility.on(row, covered)
        decision = LiveDecision.of(
            _rates=self._fixed_rates or self._costs.rates(row, value, 1 / self._periods_per_year),
            _market=market,
            _row=row,
            _eligible=eligible,
            forecast=forecast,
            assets=market.assets,
            holdings=holdings.copy(),
            eligible=eligible.copy(),
            halted=market.halted[row].copy(),
            horizon=self._strategy.horizon,
            holding_period=self._holding_period,
            periods_per_year=self._periods_per_year,
            benchmark=benchmark,
            _misfit=misfit,
            _observed=self._observed,
            _weights_of=partial(self._weights_of, row),
            _correction=partial(self._correction, forecast.row),
        )
        kept = holdings * market.halted[row] if self._halts[row] else 0.0
        ask = partial(self._ask, eligible, kept)
        if self._target is None:
            allocation, share = ask(decision), None
        else:
            # By the risk known with the forecast, so that an order can be placed before its close.
            risk_of = partial(self.monitor.forecast, forecast.row, index=self.index)
            chosen = self._target.allocate(decision, ask, risk_of)
            allocation, share = chosen.allocation, math.exp(chosen.miss)
        if self.shortfall is not None:
            self.shortfall.enter(decision, allocation.weights, share)
        return allocation

    def _correction(self, row: int, active: bool) -> float:
        """A rule inside another has a record of active risk only while it keeps to its first benchmark."""
        if not active:
            return self.monitor.correction(row, None)
        index = self.index or (self._asked[2] if self._asked else None)
        self._tracked = self._tracked or index
        return self.monitor.correction(row, index) if index is not None and index is self._tracked else 1.0

    def _ask(self, eligible: Mask, kept: Floats | float, decision: Decision) -> Allocation:
        answer = self._decide(decision)
        allocation = allocation_of(answer, decision, eligible, kept)
        # Our own rules, and those that pass their answer on, know their units.
        if self._is_users and not isinstance(answer, SplitWeights | ModeAmounts):
            gross = float(np.abs(allocation.weights[eligible]).sum())
            if self._largest is None or gross > self._largest[0]:
                self._largest = gross, decision.date
        return allocation

    def notes(self, candidates: Mask) -> Iterator[str]:
        """On those of these assets that could never be held, and on weights that look like percent."""
        yield from self._eligibility.notes(candidates)
        if self._largest:
            yield from on_percent("The rule's weights", *self._largest)

    def _observed(self, kind: type[Observer[Any]]) -> Any:
        """A rule inside another declares nothing to the run, so its observer starts when it first asks."""
        if kind not in self._observers:
            self._observers[kind] = kind(self._holding_period, self._strategy.horizon)
            self._views[kind] = self._observers[kind].observe(self._forecast)
        return self._views[kind]

    def _weights_of(self, row: int, benchmark: Benchmark) -> tuple[Floats, float]:
        return self._held_by(self._index_of(benchmark), row)

    def _held_by(self, index: Index, row: int) -> tuple[Floats, float]:
        return index.weights(row), float(index.misfit[row]) * math.sqrt(self._periods_per_year)

    def _index_of(self, given: Benchmark) -> Index:
        """That of the latest benchmark is kept, since a rule asks for the same one on every date."""
        if self._asked is not None and self._asked[0] is given:
            return self._asked[2]
        benchmark = checked(given)
        is_known = self._asked is not None and self._asked[1] == benchmark
        index = self._asked[2] if self._asked and is_known else Index(benchmark, self._market)
        self._asked = given, benchmark, index
        return index
