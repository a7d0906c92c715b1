"""What the cells of a sweep have in common: their data, their terms and their dates."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import pandas as pd

from quantxcov._checks import check_date
from quantxcov._words import show_date
from quantxcov.cleaning.model import select_modes
from quantxcov.errors import InputError
from quantxcov.forecast.panel import Pairs, Panel
from quantxcov.simulation.terms import Terms
from quantxcov.sweeps.grid import Cell, explain
from quantxcov.trading.strategy import Strategy, panel_of, plan_of
from quantxcov.trading.trader import venue_of


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """All that is large, so that a worker is sent it once. Each cell runs from row `start` to row `last`."""

    panels: list[Panel]
    terms: list[Terms]
    start: int
    last: int

    @property
    def dates(self) -> pd.DatetimeIndex:
        """From the first close traded to the last row earned."""
        return self.panels[0].dates[self.start : self.last + 1]


class Trial(NamedTuple):
    """A cell that can be run. Its signals are in its panel already.

    Attributes:
        panel, terms: positions in the shared's lists.
        fits: trials with the same number make the same fits.
        first, last: the rows that it could cover on its own.
    """

    cell: int
    strategy: Strategy
    panel: int
    terms: int
    fits: int
    first: int
    last: int


class Layout(NamedTuple):
    shared: SharedInputs
    trials: list[Trial]
    errors: dict[int, str]
    notes: list[str]


def lay_out(
    factors: pd.DataFrame | None,
    returns: pd.DataFrame,
    cells: Mapping[int, Cell | str],
    terms: Terms,
    start: object,
) -> Layout:
    """Find the dates that all cells can cover. One that cannot run at all has no say in them."""
    planner, trials, errors = _Planner(factors, returns, terms, start), [], {}
    for number, cell in cells.items():
        try:
            if isinstance(cell, str):
                raise InputError(cell)
            trials.append(planner.trial(number, cell))
        except Exception as error:
            errors[number] = explain(error)
    if not trials:
        raise nothing_ran(errors)
    latest, earliest = max(trials, key=lambda trial: trial.first), min(trials, key=lambda trial: trial.last)
    shared = SharedInputs(planner.panels, planner.terms, latest.first, earliest.last)
    begins, ends = (show_date(shared.panels[0].dates[row]) for row in (shared.start, shared.last))
    if shared.start >= shared.last:
        raise InputError(
            f"The cells have no dates in common: cell {latest.cell} starts on {begins}, and cell "
            f"{earliest.cell} ends on {ends}. Sweep them apart."
        )
    notes, longest = [], max(trial.last - trial.first for trial in trials)
    if 2 * (shared.last - shared.start) < longest:
        notes.append(
            f"The cells share only {shared.last - shared.start:,} periods of the {longest:,} that one could "
            f"be tested on: cell {latest.cell} cannot start before {begins}."
        )
    if shared.last < max(trial.last for trial in trials):
        notes.append(f"Every cell ends on {ends}, where the forecasts of cell {earliest.cell} do.")
    return Layout(shared, trials, errors, notes)


def nothing_ran(errors: Mapping[int, str]) -> InputError:
    return InputError(f"Every cell failed. Cell {min(errors)}: {errors[min(errors)]}")


class _Planner:
    """Makes each panel, and measures each plan, once."""

    def __init__(
        self, factors: pd.DataFrame | None, returns: pd.DataFrame, terms: Terms, start: object
    ) -> None:
        self.panels: list[Panel] = []
        self.terms: list[Terms] = []
        self._panel_of = partial(panel_of, factors=factors, returns=returns)
        self._base, self._start = terms, None if start is None else check_date("start", start)
        self._panels: dict[Hashable, int] = {}
        self._terms: dict[Hashable, int] = {}
        self._fits: dict[Hashable, tuple[int, int, int]] = {}

    def trial(self, number: int, cell: Cell) -> Trial:
        strategy, panel = cell.strategy, self._panel(cell.strategy)
        select_modes(strategy.modes, self.panels[panel].mode_count)
        plan = plan_of(strategy)
        plan_key: Hashable = plan
        if not _hashable(plan):  # a user's cleaner may not be
            plan_key = id(strategy.method), plan_of(replace(strategy, method="none"))
        if (panel, plan_key) not in self._fits:
            pairs = Pairs(self.panels[panel], plan)
            pairs.require_test_dates()
            # Only its rows are read. The real terms need hold only on the common dates.
            venue = venue_of(pairs, Terms(periods_per_year=1), self._start)
            self._fits[panel, plan_key] = len(self._fits), venue.start, venue.last
        if cell.costs not in self._terms:
            self._terms[cell.costs] = len(self.terms)
            self.terms.append(replace(self._base, costs=cell.costs))
        without_signals = replace(strategy, signals=None, delay=None, max_age=None)
        return Trial(number, without_signals, panel, self._terms[cell.costs], *self._fits[panel, plan_key])

    def _panel(self, strategy: Strategy) -> int:
        signals = strategy.signals
        key = signals if _hashable(signals) else id(signals), strategy.delay, strategy.max_age
        if key not in self._panels:
            panel = self._panel_of(strategy)
            self._panels[key] = len(self.panels)
            # The returns are the same in every panel, so one copy serves.
            self.panels.append(replace(panel, returns=self.panels[0].returns) if self.panels else panel)
        return self._panels[key]


def _hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
