"""`backtest`: forecast, decide and simulate in one pass over the windows."""

import warnings
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any, Unpack

from quantxcov._settings import plain
from quantxcov._typing import Dated, Progress
from quantxcov.data.market import Span
from quantxcov.errors import SimulationWarning
from quantxcov.forecast.caveats import warn_of
from quantxcov.forecast.inputs import InputOptions, Inputs
from quantxcov.forecast.settings import SCORE_SETTINGS
from quantxcov.forecast.source import Panel
from quantxcov.forecast.steps import STEPS
from quantxcov.forecast.uncleaned import UncleanedRecord
from quantxcov.portfolio.costs import Costs, CostSchedule, as_costs
from quantxcov.trading.baselines import baselines, record_for
from quantxcov.trading.groups import groups_in
from quantxcov.trading.result import Backtest
from quantxcov.trading.rule_state import LASTING_STATE, snapshot_of, state_restored
from quantxcov.trading.snapshot import Snapshot
from quantxcov.trading.strategy import Strategy, tradable
from quantxcov.trading.trader import Trader, span_of


def backtest(
    factors: Dated | None,
    returns: Dated,
    strategy: Strategy | None = None,
    costs: Costs | None = None,
    cash_rate: float | Dated = 0.0,
    *,
    start: object = None,
    progress: Progress | None = None,
    **options: Unpack[InputOptions],
) -> Backtest:
    """Walk forward through the data, trading the strategy as it goes.

    Args:
        factors: dates x factors, the row dated t known at close t. None uses the returns themselves.
        returns: dates x assets, simple and decimal, the row dated t earned up to close t.
        strategy: by default the cleaned matched filter, on windows of 504 rows refitted every 21.
        costs, cash_rate: as in `simulate`, whose other options are accepted too.
        start: do not trade, or count gains, before this date.
        progress: called with the number of fits done, and of all.

    Keyword Args:
        forecasts: your own, in place of factors: dates x assets, expected returns per row, dated when known.
            Scores in other units need `Strategy(calibrate=True)`.
        characteristics: numbers for each asset, dated when known: a dict of tables of dates x assets, a frame
            indexed by (date, asset), or a long file. Factors then time them, and None is no factors. Text and
            categories are groups, for `Strategy(neutral_to=...)`.
        universe: the assets that may be held at each close. A mask of dates x assets, or spells: a table or
            list of (ticker, start, end), with both dates included and a blank end for a current member.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(400, 3, 4)[:2]
        >>> strategy = qx.Strategy.recommended(window=100, refit=100)
        >>> result = qx.backtest(factors, returns, strategy, qx.Costs(spread_bps=5))
        >>> bool(result.statistics["gross_sharpe"] > result.statistics["sharpe"] > 0)
        True
    """
    strategy, inputs = tradable(strategy), Inputs.of(factors, returns, cash_rate=cash_rate, **options)
    source = inputs.panel(strategy).open(inputs.market, strategy)
    source.require_test_dates()
    before = snapshot_of(strategy.rule)
    trader = Trader(source, strategy, CostSchedule(as_costs(costs), inputs.market), span_of(source, start))
    record = record_for(source, strategy)
    for refit in source.refits(progress):
        trader.add(refit)
        if record:
            record.add(refit)

    suspects = [note for note in inputs.suspects() if note not in inputs.market.notes]
    suspects += [LASTING_STATE] if before.keep_changed() else []
    result = finish_backtest(trader, inputs.record(), suspects, before, record)
    result = replace(result, _groups=partial(groups_in, inputs.characteristics, strategy.rule))
    warn_of([*result.walk.notes, *suspects])
    for note in result.book.notes:
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return result


def finish_backtest(
    trader: Trader,
    inputs: Mapping[str, Any],
    suspects: list[str],
    before: Snapshot,
    record: UncleanedRecord | None = None,
) -> Backtest:
    """The result of a trader that has been given every refit. `before` is its rule's state at the start."""
    source, strategy, market, span = trader.source, trader.strategy, trader.source.market, trader.span
    book, walk, profits = trader.book(), trader.forecaster.walk(span), trader.profits()
    unlisted = ["cleaning", *STEPS, *(() if walk._characteristics else SCORE_SETTINGS)]
    unlisted += ["name"] * (strategy.name is None)
    names = [field.name for field in fields(strategy) if field.name not in unlisted]
    settings = {name: plain(getattr(strategy, name)) for name in names}
    settings |= {**walk.settings, "costs": plain(trader.costs.costs), **market.settings}
    settings |= {"periods_per_year": market.periods_per_year, "start": market.dates[span.start].isoformat()}
    return Backtest(
        walk=walk,
        book=book,
        profit_by_mode=profits.by_mode,
        profit_by_memory=profits.by_memory,
        failures=trader.failures(),
        settings=settings,
        inputs=inputs,
        notes=(*walk.notes, *suspects, *book.notes),
        _baselines=partial(
            baselines, source.panel, strategy, source.baseline(), trader.costs, span, before, record
        ),
    )


def replay(
    panel: Panel,
    strategy: Strategy,
    costs: CostSchedule,
    span: Span,
    before: Snapshot,
    progress: Progress | None,
) -> Backtest:
    """A strategy's backtest, which leaves its rule's state as it finds it."""
    with state_restored(strategy.rule):
        source = panel.open(costs.market, strategy)
        before.restore()
        trader = Trader(source, replace(strategy, on_failure="hold"), costs, span)
        for refit in source.refits(progress):
            trader.add(refit)
        return finish_backtest(trader, {}, [], before)
