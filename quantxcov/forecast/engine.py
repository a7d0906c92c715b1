"""The walk-forward engine: the schedule of fits, their windows, their coverage and their ledger."""

from collections.abc import Hashable, Iterator
from contextlib import closing
from dataclasses import fields
from functools import cached_property

import numpy as np

from quantxcov._notes import Note
from quantxcov._settings import comparable
from quantxcov._typing import Progress
from quantxcov._words import counted
from quantxcov.data.market import Market, Span
from quantxcov.forecast.coverage import Coverage
from quantxcov.forecast.leak_shapes import at_lag
from quantxcov.forecast.ledger import Ledger, LedgerKeeper
from quantxcov.forecast.model import FittedModel, ForecastModel, LedgerModel
from quantxcov.forecast.settings import FitSettings, ForecastSettings, fit_settings, values_of
from quantxcov.forecast.training import Panel, TrainingWindow
from quantxcov.risk.history import RiskHistory


class WalkForward:
    """One pass of a model through the data. Strategies with the same `fit_key` can all read its fits.

    Attributes:
        coverage: which columns have taken part, in the fits so far.
        mode_count: how many modes there are to choose among.
    """

    def __init__(
        self,
        market: Market,
        panel: Panel,
        settings: ForecastSettings,
        *,
        exact: bool = False,
        known: RiskHistory | None = None,
    ) -> None:
        """`known` is another walk's history of the same panel, which is shared if it is the one needed."""
        resolved = fit_settings(settings, market.calendar.frequency, exact=exact)
        market = market.without(panel.cash)
        self.data = panel.training_set(market, panel, resolved)
        if known is not None and known.terms == self.data.risk.terms:
            self.data.risk = known
        self.market, self.settings = market, self.data.settings
        self.model: ForecastModel = (settings._model or panel.model)(self.data)
        self.coverage = Coverage(market, self.settings, len(panel.names))
        self.mode_count, self._keeper = 0, None
        if isinstance(self.model, LedgerModel):
            self.mode_count = self.model.mode_count
            self._keeper = LedgerKeeper(self.data, self.model.ledger_rows)

    def refit_rows(self) -> list[int]:
        """Those of the schedule, and those on which an asset joins, so that it can be held at once."""
        first, end, members = self.data.first, self.data.end, self.market.universe
        due = self.market.calendar[first:end].schedule(self.settings.refit)
        if members is not None:
            due[1:] |= (members[first + 1 : end] > members[first : end - 1]).any(axis=1)
        return [first + int(row) for row in np.flatnonzero(due)]

    def fits(self, progress: Progress | None = None) -> Iterator[FittedModel]:
        """Each fit in turn. It is used and let go, so memory does not grow with their number."""
        starts = self.refit_rows()
        windows = list(map(self.data.window, starts, [*starts[1:], self.data.end]))
        with closing(self.model.fit_many([window for window in windows if window])) as fits:
            for number, (row, window) in enumerate(zip(starts, windows, strict=True), start=1):
                fit = next(fits) if window else None
                self._cover(row, window, fit)
                if fit is not None:
                    if self._keeper is not None:
                        self._keeper.enter(fit.window.served, *fit.ledger_entry())
                    self._last = fit.window
                    yield fit
                if progress is not None:
                    progress(number, len(starts))
        self.data.require_coverage(self.coverage)

    def _cover(self, row: int, window: TrainingWindow | None, fit: FittedModel | None) -> None:
        coverage = self.coverage
        if window is None or fit is None:
            coverage.skipped += 1
        else:
            coverage.fits += 1
            if not coverage.is_complete:
                coverage.add_columns(window.factors, fit.used_factors(), fit.holdable())
        enough = np.zeros_like(coverage.covered) if window is None else self.data.has_history(window)
        coverage.check_calendars(self.data.risk.rows(row), enough)

    def scored_rows(self, span: Span | None) -> slice:
        """The forecasts that a run over this span trades, or all of them."""
        if span is None:
            return slice(self.data.first, self.data.end)
        wait = self.settings.lag - 1
        return slice(span.start - wait, span.last - wait)

    @cached_property
    def ledger(self) -> Ledger | None:
        """Once every fit is made."""
        return None if self._keeper is None else self._keeper.ledger()

    @cached_property
    def notes(self) -> list[str]:
        """What there is to say of the data and the method, once every fit is made."""
        data = self.data
        notes = [
            *self.market.notes,
            *at_lag(data.panel.notes, self.settings.lag),
            *data.notes(self.coverage),
            *self.model.notes(self._last),
        ]
        if self.coverage.skipped:
            dates = counted(self.coverage.skipped, "refit date")
            notes.append(
                Note("skipped_fits", f"No fit on {dates}: the {data.noun} or the returns had too few values.")
            )
        return notes


def fit_key(panel: Panel, settings: FitSettings, *ignored: str) -> Hashable:
    """Equal for settings that make the same fits of the panel, but for the `ignored` ones."""
    values = values_of(settings, "windows", "steps", "plugins")
    values |= {name: getattr(settings, name) for name in panel.training_set.fitted_by}
    values |= {one.name: getattr(settings.cleaner, one.name) for one in fields(settings.cleaner)}
    return tuple(comparable(value) for name, value in values.items() if name not in ignored)
