"""Run a batch of trials that share their fits. This is all that a worker does."""

import io
import pickle
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from types import ModuleType
from typing import NamedTuple, TypeAlias, TypeVar

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from quantxcov._typing import Floats
from quantxcov.forecast.ledger import Ledger, LedgerKeeper
from quantxcov.forecast.panel import Pairs, Panel
from quantxcov.forecast.refits import blocks
from quantxcov.simulation.terms import Venue
from quantxcov.sweeps.grid import explain
from quantxcov.sweeps.layout import SharedInputs, Trial
from quantxcov.trading.backtest import finish_backtest
from quantxcov.trading.strategy import plan_of
from quantxcov.trading.trader import Run

T = TypeVar("T")
CRASHED = "Its worker died: it ran out of memory, or the strategy crashed the process."
_FAILURES = (Exception, SystemExit)


class Outcome(NamedTuple):
    """What is kept of a cell's backtest. `returns` stop early if it was ruined."""

    figures: dict[str, float]
    returns: Floats
    notes: tuple[str, ...]


# By cell, its outcome or why it failed.
Outcomes: TypeAlias = dict[int, Outcome | str]
Deliver: TypeAlias = Callable[[Outcomes], None]
Batch: TypeAlias = Sequence[Trial]
# By cell, its pickled trial.
Parcel: TypeAlias = dict[int, bytes]


def run_batch(shared: SharedInputs, batch: Batch) -> Outcomes:
    outcomes: Outcomes = {}
    try:
        _run_together(shared, batch, outcomes)
    except _FAILURES as error:  # of the fits, which all of the batch needs
        return {trial.cell: outcomes.get(trial.cell, explain(error)) for trial in batch}
    return outcomes


def pack(batch: Batch) -> tuple[Parcel, Batch]:
    """The trials that can be sent to a worker, each pickled apart so as to fail apart, and the others."""
    parcel, unsent = {}, []
    for trial in batch:
        try:
            parcel[trial.cell] = cloudpickle.dumps(trial)
        except Exception:
            unsent.append(trial)
    return parcel, unsent


def run_parcel(shared: SharedInputs, parcel: Parcel) -> Outcomes:
    outcomes: Outcomes = {}
    batch = []
    for cell, pickled in parcel.items():
        try:
            batch.append(pickle.loads(pickled))
        except _FAILURES as error:
            outcomes[cell] = f"A worker could not load the strategy: {explain(error)}"
    return outcomes | run_batch(shared, batch)


def _run_together(shared: SharedInputs, batch: Batch, outcomes: Outcomes) -> None:
    panel = _read_only(shared.panels[batch[0].panel])
    pairs = Pairs(panel, plan_of(batch[0].strategy))
    venue = cache(lambda terms: Venue(panel.returns_frame(), shared.terms[terms], shared.start, shared.last))
    keeper, runs = LedgerKeeper(pairs), {}
    for trial in batch:
        try:
            strategy = replace(trial.strategy, rule=_private_copy(trial.strategy.rule))
            runs[trial.cell] = Run(pairs, strategy, venue(trial.terms))
        except _FAILURES as error:
            outcomes[trial.cell] = explain(error)
    for block in blocks(pairs):
        keeper.add(block)
        for cell in list(runs):
            try:
                runs[cell].add(block)
            except _FAILURES as error:
                outcomes[cell] = explain(error)
                del runs[cell]
        if not runs:
            return
    # The forecasts traded before the last row, the gains of which a longer horizon earns after it.
    ledger = _until(keeper.ledger(), panel, shared.last + pairs.plan.horizon - 1)
    for cell in list(runs):
        try:
            outcomes[cell] = _outcome(runs.pop(cell), ledger)
        except _FAILURES as error:
            outcomes[cell] = explain(error)


def _outcome(run: Run, ledger: Ledger) -> Outcome:
    result = finish_backtest(run, ledger, {}, [])
    figures = {**result.total[["cleaned_ratio", "realized_ratio", "std_error"]], **result.book.statistics}
    return Outcome(
        {str(name): float(value) for name, value in figures.items()},
        np.asarray(result.returns),
        result.notes,
    )


def _until(ledger: Ledger, panel: Panel, row: int) -> Ledger:
    kept = ledger.realized.index <= panel.dates[min(row, len(panel.dates) - 1)]
    return ledger if kept.all() else replace(ledger, realized=ledger.realized[kept], fits=ledger.fits[kept])


def _read_only(panel: Panel) -> Panel:
    """Arrays reach a worker as memory maps, or writeable."""
    factors, returns = panel.factors.view(np.ndarray), panel.returns.view(np.ndarray)
    factors.flags.writeable = returns.flags.writeable = False
    return replace(panel, factors=factors, returns=returns)


def _private_copy(rule: T) -> T:
    """Runs take turns, so a rule that remembers would otherwise see another run's later dates.

    Unlike `deepcopy`, this copies the closure and globals of a script's function. Classes stay themselves,
    since unpickling one in the process that has it would overwrite its methods.
    """
    shared: list[object] = []

    class Writer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, value: object) -> int | None:
            if not isinstance(value, type | ModuleType):
                return None
            shared.append(value)
            return len(shared) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, number: int) -> object:
            return shared[number]

    try:
        Writer(stream := io.BytesIO()).dump(rule)
        copy: T = Reader(io.BytesIO(stream.getvalue())).load()
    except Exception:  # it holds a lock, a connection or the like
        return rule
    return copy
