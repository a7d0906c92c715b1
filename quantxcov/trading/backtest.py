"""`backtest`: forecast, decide and simulate in one pass over the windows."""

import warnings
from dataclasses import fields, replace
from functools import partial
from typing import Any, Unpack

from quantxcov._settings import plain
from quantxcov._typing import Dated, Progress
from quantxcov.data.frames import as_dated_frame
from quantxcov.data.suspects import find_suspects
from quantxcov.errors import SimulationWarning
from quantxcov.forecast.caveats import warn_of
from quantxcov.forecast.ledger import Ledger, LedgerKeeper
from quantxcov.forecast.panel import Pairs, Panel
from quantxcov.forecast.refits import blocks
from quantxcov.forecast.walk import finish_walk
from quantxcov.portfolio.costs import Costs
from quantxcov.portfolio.linear import EqualWeight
from quantxcov.simulation.book import Book
from quantxcov.simulation.terms import TermOptions, Terms, Venue
from quantxcov.trading.result import Backtest
from quantxcov.trading.strategy import Strategy, panel_of, plan_of, tradable
from quantxcov.trading.trader import Run, venue_of


def backtest(
    factors: Dated | None,
    returns: Dated,
    strategy: Strategy | None = None,
    costs: Costs | None = None,
    cash_rate: float | Dated = 0.0,
    *,
    start: object = None,
    progress: Progress | None = None,
    **options: Unpack[TermOptions],
) -> Backtest:
    """Walk forward through the data, trading the strategy as it goes.

    Args:
        factors: dates x factors, the row dated t known at close t. None uses the returns themselves.
        returns: dates x assets, simple and decimal, the row dated t earned up to close t.
        strategy: by default the cleaned matched filter, on windows of 504 rows refitted every 21.
        costs, cash_rate: as in `simulate`, whose other options are accepted too.
        start: do not trade, or count gains, before this date.
        progress: called with the number of fits done, and of all.
    """
    strategy, terms = tradable(strategy), Terms.of(costs, cash_rate, **options)
    returns = as_dated_frame(returns, "returns")
    factors = None if factors is None else as_dated_frame(factors, "factors")
    pairs = Pairs(panel_of(strategy, factors, returns), plan_of(strategy))
    pairs.require_test_dates()
    keeper, run = LedgerKeeper(pairs), Run(pairs, strategy, venue_of(pairs, terms, start))
    for block in blocks(pairs, progress):
        keeper.add(block)
        run.add(block)

    inputs = plain({"returns": returns, "factors": factors})
    suspects = find_suspects(returns)
    result = finish_backtest(run, keeper.ledger(), inputs, suspects)
    warn_of([*result.walk.notes, *suspects])
    for note in result.book.notes:
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return result


def finish_backtest(run: Run, ledger: Ledger, inputs: dict[str, Any], suspects: list[str]) -> Backtest:
    """The result of a run that has been given every block."""
    pairs, venue, book = run.pairs, run.venue, run.book()
    first_gain = venue.dates[min(venue.start + pairs.plan.horizon, len(venue.dates) - 1)]
    walk = finish_walk(pairs, ledger.since(first_gain), run.forecaster)
    settings = {field.name: plain(getattr(run.strategy, field.name)) for field in fields(run.strategy)}
    del settings["cleaning"]
    settings |= {**walk.settings, **{name: plain(term) for name, term in vars(venue.terms).items()}}
    settings |= {"periods_per_year": venue.periods_per_year, "start": venue.dates[venue.start].isoformat()}
    return Backtest(
        walk=walk,
        book=book,
        profit_by_mode=run.profit_by_mode(),
        failures=run.failures(),
        settings=settings,
        inputs=inputs,
        notes=(*walk.notes, *suspects, *book.notes),
        _baselines=partial(_baselines, pairs.panel, run.strategy, venue),
    )


def _baselines(panel: Panel, strategy: Strategy, venue: Venue) -> dict[str, Book]:
    # Only the options that prepare a window mean anything without a cleaner.
    kept: Any = {k: v for k, v in strategy.cleaning.items() if k not in ("eta", "isotonic", "folds", "purge")}
    uncleaned = replace(strategy, method="none", cleaning=kept, calibrate=False, on_failure="hold")
    pairs = Pairs(panel, plan_of(uncleaned))
    runs = {
        "uncleaned": Run(pairs, uncleaned, venue),
        "equal weight": Run(pairs, replace(uncleaned, rule=EqualWeight()), venue),
    }
    for block in blocks(pairs):
        for run in runs.values():
            run.add(block)
    return {name: run.book() for name, run in runs.items()}
