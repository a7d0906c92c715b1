"""Put each date's question to a strategy's rule, and check its answer. Live targets use it too."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask
from quantxcov._words import name_some, show_date
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.calendars import parse_rule, periods_per_year, schedule
from quantxcov.errors import InputError
from quantxcov.forecast.panel import Pairs
from quantxcov.forecast.refits import Refit
from quantxcov.portfolio.costs import CostRates
from quantxcov.portfolio.decision import Decision, ModeAmounts, Rule
from quantxcov.simulation.terms import Venue
from quantxcov.trading.strategy import Strategy


class Order(NamedTuple):
    """Target weights. For a rule that is linear in the modes, the `eligible` hold `directions @ amounts`."""

    weights: Floats
    eligible: Mask
    directions: Floats
    amounts: Floats | None


class Rebalancer:
    """One run of a strategy's rule. It knows the block in force, and never reads that block's outcomes."""

    def __init__(self, pairs: Pairs, strategy: Strategy, venue: Venue) -> None:
        self._pairs, self._strategy, self._venue = pairs, strategy, venue
        self._decide = strategy.rule.start() if isinstance(strategy.rule, Rule) else strategy.rule
        self._due = schedule(venue.dates[venue.start :], strategy.rebalance)
        # Read from the dates so far, so that later ones cannot change a decision.
        past = venue.dates[: venue.start + 1]
        self._periods_per_year = venue.terms.periods_per_year or periods_per_year(past)
        count, period = parse_rule(strategy.rebalance)
        self._holding_period = len(past) / schedule(past, strategy.rebalance).sum() if period else count

    def is_due(self, row: int) -> bool:
        return row >= self._venue.start and bool(self._due[row - self._venue.start])

    def load(self, block: Refit, forecasts: Floats, chosen: Mask, wait: int) -> range:
        """Put a block in force, and return the rows on which its forecasts are traded: `wait` rows later."""
        plan, panel, model = self._pairs.plan, self._pairs.panel, block.model
        s, chosen = model.singular_values, chosen[: len(model.singular_values)]
        self._known = np.zeros(len(panel.assets), dtype=bool)
        self._known[block.assets] = model.asset_scaling.scale > 0
        self._directions = np.zeros((len(panel.assets), len(s)))
        self._directions[block.assets] = model.directions
        # The mean absolute value of a normal weight is sqrt(2 / pi) of its deviation.
        typical_gross = np.sqrt(2 / np.pi * self._directions**2 @ (s**2 * model.score_variances)).sum()
        self._amounts = block.scores * (model.cleaned_values * chosen / (typical_gross or 1.0))
        self._scores = block.scores * reciprocal(np.sqrt(model.score_variances))
        self._ratios = model.cleaned_values * reciprocal(s) * chosen
        self._expected = np.where(np.isnan(forecasts), 0.0, forecasts / plan.horizon)
        self._directions.flags.writeable = self._ratios.flags.writeable = False
        known_rows = block.rows.start + 1
        self._history = panel.returns_frame(
            slice(0 if plan.expanding else known_rows - plan.window, known_rows)
        )
        self._rows = range(block.rows.start + wait, block.rows.stop + wait)
        return self._rows

    def decision(self, row: int, holdings: Floats, value: float) -> Decision:
        venue, offset = self._venue, row - self._rows.start
        rates = venue.costs.rates(row, value, 1 / self._periods_per_year)
        unknown_impact = np.isnan(rates.impact)
        eligible = self._known & venue.priced[row] & ~unknown_impact
        directions = self._directions
        if self._strategy.demean and eligible.any():
            directions = directions - eligible @ directions / eligible.sum()
        return Decision(
            date=venue.dates[row],
            assets=venue.assets,
            holdings=holdings.copy(),
            eligible=eligible,
            halted=venue.halted[row].copy(),
            expected_returns=self._expected[offset],
            directions=directions,
            amounts=self._amounts[offset],
            scores=self._scores[offset],
            cleaned_ratios=self._ratios,
            history=self._history,
            costs=CostRates(rates.spread.copy(), np.where(unknown_impact, 0.0, rates.impact), rates.borrow),
            horizon=self._pairs.plan.horizon,
            holding_period=float(self._holding_period),
            periods_per_year=self._periods_per_year,
        )

    def order(self, row: int, holdings: Floats, value: float) -> Order:
        """The rule's weights, with halted assets left as they are and others that are not eligible sold."""
        decision = self.decision(row, holdings, value)
        eligible, answer = decision.eligible.copy(), self._decide(decision)
        amounts = None
        if isinstance(answer, ModeAmounts):
            amounts = _numbers(answer.amounts, len(decision.amounts), "mode", decision)
            answer = decision.directions @ amounts
        elif isinstance(answer, pd.Series | Mapping):
            answer = _by_label(pd.Series(answer), decision)
        wanted = _numbers(answer, len(holdings), "asset", decision)
        weights = np.where(eligible, wanted, holdings * self._venue.halted[row]) + 0.0  # no negative zeros
        if not np.isfinite(weights.sum()):
            names = name_some(decision.assets[~np.isfinite(weights)])
            raise InputError(f"On {show_date(decision.date)} the rule gave NaN or infinity for {names}.")
        return Order(weights, eligible, decision.directions, amounts)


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
