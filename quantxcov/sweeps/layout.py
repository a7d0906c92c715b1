"""What the cells of a sweep have in common: their data, their costs and their dates."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from quantxcov._checks import check_date
from quantxcov._words import show_date
from quantxcov.data.market import Market, Span
from quantxcov.errors import InputError
from quantxcov.forecast.inputs import Inputs
from quantxcov.forecast.settings import PANEL_SETTINGS, FitSettings, fit_settings
from quantxcov.forecast.source import Panel
from quantxcov.portfolio.costs import Costs
from quantxcov.sweeps.grid import Cell, explain
from quantxcov.trading.strategy import Strategy
from quantxcov.trading.trader import span_of


@dataclass(frozen=True, eq=False)
class SharedInputs:
    """All that is large, so that a worker is sent it once. Each cell runs over the `span`."""

    market: Market
    panels: list[Panel]
    costs: list[Costs]
    span: Span

    @property
    def dates(self) -> pd.DatetimeIndex:
        """From the first close traded to the last row earned."""
        return self.market.dates[self.span.start : self.span.last + 1]


class Trial(NamedTuple):
    """A cell that can be run. Its signals are in its panel already.

    Attributes:
        panel, costs: positions in the shared lists.
        source: trials with the same number read the same refits.
        fits: those with the same number can share the fits behind them.
        first, last: the rows that it could cover on its own.
    """

    cell: int
    strategy: Strategy
    panel: int
    costs: int
    source: int
    fits: int
    first: int
    last: int


class Layout(NamedTuple):
    shared: SharedInputs
    trials: list[Trial]
    errors: dict[int, str]
    notes: list[str]


def lay_out(inputs: Inputs, cells: Mapping[int, Cell | str], start: object) -> Layout:
    """Find the dates that all cells can cover. One that cannot run at all has no say in them."""
    planner, trials, errors = _Planner(inputs, start), [], {}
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
    shared = SharedInputs(inputs.market, planner.panels, planner.costs, Span(latest.first, earliest.last))
    begins, ends = (show_date(inputs.market.dates[row]) for row in shared.span)
    if latest.first >= earliest.last:
        raise InputError(
            f"The cells have no dates in common: cell {latest.cell} starts on {begins}, and cell "
            f"{earliest.cell} ends on {ends}. Sweep them apart."
        )
    notes, longest = [], max(trial.last - trial.first for trial in trials)
    if 2 * (earliest.last - latest.first) < longest:
        notes.append(
            f"The cells share only {earliest.last - latest.first:,} periods of the {longest:,} that one "
            f"could be tested on: cell {latest.cell} cannot start before {begins}."
        )
    if earliest.last < max(trial.last for trial in trials):
        notes.append(f"Every cell ends on {ends}, where the forecasts of cell {earliest.cell} do.")
    return Layout(shared, trials, errors, notes)


def nothing_ran(errors: Mapping[int, str]) -> InputError:
    return InputError(f"Every cell failed. Cell {min(errors)}: {errors[min(errors)]}")


class _Planner:
    """Makes each panel, and measures each series of fits, once."""

    def __init__(self, inputs: Inputs, start: object) -> None:
        if start is not None:
            check_date("start", start)
        self._inputs, self._start = inputs, start
        self.panels: list[Panel] = []
        self.costs: list[Costs] = []
        self._panels: dict[Hashable, int] = {}
        self._sources: dict[Hashable, tuple[int, int, int, int]] = {}
        self._fits: dict[Hashable, int] = {}

    def trial(self, number: int, cell: Cell) -> Trial:
        strategy, panel = cell.strategy, self._panel(cell.strategy)
        settings = fit_settings(strategy, self._inputs.market.calendar.frequency)
        key = panel, _comparable(settings)
        self.panels[panel].source.check(self._inputs.market, self.panels[panel], strategy)
        if key not in self._sources:
            source = self.panels[panel].open(self._inputs.market, strategy)
            source.require_test_dates()
            fits = self._fits.setdefault(
                (panel, type(source), _comparable(source.fitted_by)), len(self._fits)
            )
            self._sources[key] = len(self._sources), fits, *span_of(source, self._start)
        if cell.costs not in self.costs:
            self.costs.append(cell.costs)
        return Trial(
            number,
            replace(strategy, **PANEL_SETTINGS),
            panel,
            self.costs.index(cell.costs),
            *self._sources[key],
        )

    def _panel(self, strategy: Strategy) -> int:
        values = (getattr(strategy, name) for name in PANEL_SETTINGS)
        key = tuple(value if _hashable(value) else id(value) for value in values)
        if key not in self._panels:
            self.panels.append(self._inputs.panel(strategy))
            self._panels[key] = len(self.panels) - 1
        return self._panels[key]


def _comparable(settings: FitSettings) -> Hashable:
    if _hashable(settings):  # a user's cleaner may not be
        return settings
    return id(settings.cleaning.method), replace(settings, cleaning=replace(settings.cleaning, method="none"))


def _hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
