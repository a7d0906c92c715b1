"""The books that a backtest is compared with: its strategy uncleaned, and equal weight."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from quantxcov._typing import Floats, Mask, Progress
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.market import Span
from quantxcov.forecast.cleaned import CleanedSource
from quantxcov.forecast.source import Panel, Source
from quantxcov.forecast.uncleaned import UncleanedRecord
from quantxcov.portfolio.costs import CostSchedule
from quantxcov.portfolio.linear import EqualWeight, Matched
from quantxcov.simulation.book import Book
from quantxcov.trading.rule_state import state_restored
from quantxcov.trading.snapshot import Snapshot
from quantxcov.trading.strategy import Strategy
from quantxcov.trading.trader import Trader


def record_for(source: Source, strategy: Strategy) -> UncleanedRecord | None:
    """One to give each refit to, if it can spare the baselines their own fits."""
    if type(strategy.rule) is Matched and type(source) is CleanedSource:
        return UncleanedRecord(source, strategy)
    return None


def baselines(
    panel: Panel,
    strategy: Strategy,
    plainer: tuple[str, dict[str, Any]] | None,
    costs: CostSchedule,
    span: Span,
    before: Snapshot,
    record: UncleanedRecord | None,
    progress: Progress | None,
) -> dict[str, Book]:
    """From the rule's first state, which is `before`."""
    strategy = replace(strategy, on_failure="hold", **plainer[1] if plainer else {})
    strategies = {plainer[0]: strategy} if plainer else {}
    strategies["equal weight"] = replace(strategy, rule=EqualWeight())
    with state_restored(strategy.rule):
        source = panel.open(costs.market, strategy)
        before.restore()
        traders = {name: Trader(source, one, costs, span, splits=False) for name, one in strategies.items()}
        if record is None:
            for refit in source.refits(progress):
                for trader in traders.values():
                    trader.add(refit)
        else:
            _trade_record(record, source, list(traders.values()), progress)
        return {name: trader.book() for name, trader in traders.items()}


def _trade_record(
    record: UncleanedRecord, source: Source, traders: list[Trader], progress: Progress | None
) -> None:
    """On a row with no halt these rules do not read the holdings, so a refit's weights are found at once."""
    market, wait = source.market, source.settings.lag - 1
    for number, noted in enumerate(record.refits, start=1):
        source.coverage.covered |= noted.covered
        rows = range(noted.start, min(noted.start + len(noted.portfolios), len(market.dates) - wait))
        due = np.array([row for row in rows if traders[0].rebalancer.is_due(row + wait)], dtype=np.intp)
        covered = np.tile(noted.covered, (len(due), 1))
        if market.universe is not None:
            covered &= market.universe[due]
        halts = np.asarray(market.halted[due + wait].any(axis=1))
        history = cache(partial(source.history, noted.start))
        for trader in traders:
            eligible = trader.rebalancer.eligible(due + wait, covered)
            weights = _without_halts(trader.strategy, noted.portfolios[due - noted.start], eligible)
            for at, row in enumerate(due.tolist()):
                if weights is None or halts[at]:
                    trader.trade(noted.forecast(row, covered[at], history()))
                else:
                    trader.move_to(weights[at], row + wait)
        if progress is not None:
            progress(number, len(record.refits))


def _without_halts(strategy: Strategy, portfolios: Floats, eligible: Mask) -> Floats | None:
    """What `EqualWeight` or `Matched` holds on each row. None if it has to measure a volatility."""
    rule, equal = strategy.rule, eligible * reciprocal(eligible.sum(axis=1, keepdims=True))
    if not isinstance(rule, Matched):
        return np.asarray(equal)
    if rule.volatility is not None:
        return None
    if strategy.demean:
        portfolios = portfolios - np.vecdot(equal, portfolios)[:, None]
    weights = portfolios * eligible
    per_gross = reciprocal(np.abs(weights).sum(axis=1, keepdims=True))
    sizes = rule.gross * per_gross if rule.gross else np.minimum(rule.scale, rule.max_gross * per_gross)
    return np.asarray(weights * sizes + 0.0)
