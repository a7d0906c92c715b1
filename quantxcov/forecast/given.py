"""The user's own forecasts: expected returns as they are, or scores sized by their own past."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask, Progress
from quantxcov._words import counted, name_some, show_date, show_span
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.alignment import DatedReturns
from quantxcov.data.frames import match_assets
from quantxcov.data.market import Market, Span
from quantxcov.data.zones import with_zone, zone_of
from quantxcov.errors import InputError
from quantxcov.forecast.accuracy import accuracy_of, moments, regress
from quantxcov.forecast.coverage import has_enough
from quantxcov.forecast.history import History, first_member_row
from quantxcov.forecast.pairs import targets_of
from quantxcov.forecast.scaling import less_their_mean
from quantxcov.forecast.settings import FitSettings, ForecastSettings
from quantxcov.forecast.shortage import Shortage
from quantxcov.forecast.source import Forecast, Forecaster, Panel, Parts, Signals, Source
from quantxcov.forecast.steps import STEPS
from quantxcov.forecast.walk import Walk

# An expected return cannot be larger on average than the return. Sizes are over the returns' own.
_IMPOSSIBLE_SIZE, _DOUBTFUL_SIZE = 1.5, 0.5
# Scores earn no size until this many periods, not counting overlaps, have shown what they are worth.
_SHORTEST_RECORD = 20
# How long a forecast lasts is measured on the window, or on this many rows if that is shorter.
_SHORTEST_PAST = 500
_REMEDY = (
    "Give decimal returns per row, not percent or annual ones. If they are scores, set calibrate=True in the "
    "Strategy, and they are sized by their own past."
)


def forecast_panel(
    table: pd.DataFrame | None, returns: DatedReturns, settings: ForecastSettings, notes: tuple[str, ...]
) -> Panel:
    assert table is not None
    assets = returns.frame.columns
    alone = len(assets) == table.shape[1] == 1
    places = np.zeros(1, dtype=np.intp) if alone else match_assets(table.columns, assets, "forecasts")
    if len(unknown := table.columns[places < 0]):
        notes += (
            f"forecasts: left out {counted(len(unknown), 'column')} with no returns ({name_some(unknown)}).",
        )
    if settings.signals is not None:
        notes += ("The strategy's signals make factors, so they are not applied to the forecasts.",)
    matched = with_zone(table.loc[:, places >= 0], zone_of(table))
    known, said = returns.known(
        matched, "forecasts", settings.delay_of("forecasts"), settings.max_age, as_dated=True
    )
    values = np.full((len(known), len(assets)), np.nan)
    values[:, places[places >= 0]] = known.to_numpy()
    return Panel(GivenSource, assets, values, np.arange(len(assets)), (*notes, *said))


class _Window(NamedTuple):
    """The assets that have enough history to be held on `rows`, and one over the variance of each."""

    rows: slice
    enough: Mask
    precisions: Floats
    history: History


class GivenSource(Source):
    """Nothing is fitted. A refit only renews the window on which risk is measured."""

    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        super().__init__(market, panel, settings)
        self.values = (
            panel.values if market.universe is None else np.where(market.universe, panel.values, np.nan)
        )
        rows = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        if not len(rows):
            raise InputError("The forecasts have no value for any asset that may be held on its date.")
        self.first, self.end = max(settings.window, int(rows[0]), first_member_row(market)), int(rows[-1]) + 1
        if self.first >= self.end:
            raise self._too_few_rows()
        self.targets = targets_of(market, settings)

    @staticmethod
    def check(market: Market, panel: Panel, settings: ForecastSettings) -> list[str]:
        notes = [] if settings.calibrate else _check_sizes(panel.values, market)
        rows, needed = int((~np.isnan(panel.values)).any(axis=1).sum()), _SHORTEST_RECORD * settings.horizon
        if settings.calibrate and rows <= needed:
            raise InputError(
                f"Scores are sized by their own past, which takes over {needed} rows of them, and these have "
                f"{rows:,}. Give the past scores too, or give expected returns and leave calibrate off."
            )
        if settings.modes is not None or settings.method is not None or settings.cleaning:
            notes.append("Forecasts that you give are not cleaned: method, modes and cleaning play no part.")
        return notes

    def refits(self, progress: Progress | None = None) -> Iterator[_Window]:
        starts = self.refit_rows()
        for number, (start, stop) in enumerate(zip(starts, [*starts[1:], self.end], strict=True), start=1):
            window = self.window_rows(start)
            enough = has_enough(~self.market.priced[window], self.settings)
            precisions = np.zeros(len(enough))
            past = self.market.returns[window][:, enough]
            precisions[enough] = reciprocal(
                np.nanvar(past, axis=0) * (np.nanmax(past, 0) > np.nanmin(past, 0))
            )
            forecast = ~np.isnan(self.values[start:stop]).all(axis=0)
            self.coverage.add(window, enough | ~forecast, (precisions > 0) & forecast)
            yield _Window(slice(start, stop), precisions > 0, precisions, self.history(start))
            if progress is not None:
                progress(number, len(starts))
        if not self.coverage.covered.any():
            raise InputError(
                f"Too few rows have values: no asset with a forecast has returns that fill "
                f"{self.settings.min_coverage:.0%} of a window. Lower min_coverage, or shorten the window."
            )

    def forecaster(self, settings: ForecastSettings) -> Forecaster:
        return _GivenForecaster(self, settings)

    def require_test_dates(self) -> None:
        if np.isnan(self.targets[self.first : self.end]).all():
            raise self._too_few_rows()

    def check_signal(self, row: int) -> list[str]:
        if row < self.first:
            raise self._too_few_rows()
        date, missing = show_date(self.market.dates[row]), np.isnan(self.values[row])
        if missing.all():
            raise InputError(
                f"No forecast is known on {date}, so there is no signal to trade. Bring the forecasts up to "
                "date, or set max_age to use older ones."
            )
        if (lapsed := missing & self.market.members(row) & ~np.isnan(self.values[:row]).all(axis=0)).any():
            return [
                f"These assets have no forecast on {date}, and are not held: "
                f"{name_some(self.market.assets[lapsed])}."
            ]
        return []

    def _too_few_rows(self) -> InputError:
        dates = self.market.dates
        given = dates[np.flatnonzero(~np.isnan(self.values).all(axis=1))]
        reason = (
            f"risk is measured on a window of {self.settings.window} returns before the first trade, and the "
            f"forecasts run from {show_span(given)}"
        )
        return Shortage(reason, len(dates), self.first, self.settings.reach).error()


class _GivenForecaster(Forecaster):
    def __init__(self, source: GivenSource, settings: ForecastSettings) -> None:
        self._source, self._calibrate = source, bool(settings.calibrate)
        self._notes = source.check(source.market, source.panel, settings)
        self._scores = source.values
        if settings.demean:
            self._scores = less_their_mean(source.values.copy(), None)
        if self._calibrate:
            # Sums of squares about a level such as a market value would round away the differences.
            first = self._scores[int(np.argmin(np.isnan(self._scores).all(axis=1)))]
            self._scores = self._scores - np.nanmean(first)
            self._moments = moments(self._scores, source.targets)
        self._forecasts = np.full((source.end, len(source.market.assets)), np.nan)
        self._multipliers: dict[int, float] = {}

    def add(self, refit: _Window) -> Iterator[Forecast]:
        source, rows, nothing = self._source, refit.rows, np.empty(0)
        slope, trust, mean = self._calibration(rows.start) if self._calibrate else (1.0, 1.0, 0.0)
        self._multipliers[rows.start] = slope * trust
        expected = self._forecasts[rows] = (self._scores[rows] - mean) * (slope * trust)
        # The matched filter of assets that are each a mode of their own, sized on the window as that is.
        window, precisions = self._scores[source.window_rows(rows.start)] - mean, refit.precisions
        today = np.nan_to_num(self._scores[rows] - mean)
        if (sizes := source.forecast_past.volatility) is not None:
            precisions = refit.enough * reciprocal(sizes.usual[rows.start] ** 2)
        past = np.nansum(np.abs(window) * precisions, axis=1)
        if sizes is not None:
            precisions = refit.enough * reciprocal(sizes.current[rows] ** 2)
        held = today * precisions * np.sign(slope)
        held *= reciprocal(past[past > 0].mean(keepdims=True) if past.any() else np.abs(held).sum(axis=1))[
            :, None
        ]
        typical = np.nan_to_num(window[past > 0]).T * (slope / max(int(np.count_nonzero(past)), 1) ** 0.5)
        covered, amounts = refit.enough & ~np.isnan(expected), np.array([trust])
        held.flags.writeable = amounts.flags.writeable = False
        return (
            Forecast(
                row=row,
                expected_returns=expected[at],
                covered=covered[at],
                directions=held[at, :, None].copy,
                amounts=amounts,
                scores=nothing,
                projections=nothing,
                cleaned_ratios=nothing,
                cleaned_ratio=np.nan,
                history=refit.history,
                parts=Parts(
                    partial(np.dot, today[at, None] * (slope * trust)),
                    typical,
                    source.volatility(row),
                    partial(self._signals, row, mean, slope * trust),
                ),
            )
            for at, row in enumerate(range(rows.start, rows.stop))
        )

    def _signals(self, row: int, mean: float, slope: float) -> list[Signals]:
        """Each asset's score is a signal of its own."""
        rows = slice(max(row + 1 - max(self._source.settings.window, _SHORTEST_PAST), 0), row + 1)
        return [
            Signals(
                lambda: (self._scores[rows] - mean)[:, :, None],
                (self._scores[row] - mean)[:, None],
                lambda stack: slope * stack[:, :, 0],
                is_fitted=False,
            )
        ]

    def _calibration(self, row: int) -> tuple[float, float, float]:
        """From outcomes known by this row: the slope per period, the share of it to trust, the mean score."""
        settings = self._source.settings
        slope, influences, mean = regress(self._moments[: row - settings.embargo + 1])
        if len(influences) < _SHORTEST_RECORD * settings.horizon or not slope:
            return 0.0, 0.0, mean
        variance = settings.horizon * float(influences @ influences)
        return slope / settings.horizon, max(1 - variance / slope**2, 0.0), mean

    def notes(self) -> list[str]:
        source, dates = self._source, self._source.market.dates
        notes = [*source.market.notes, *source.panel.notes, *self._notes]
        notes += source.coverage.notes(
            unforecast=np.asarray(np.isnan(source.values[source.first :]).all(axis=0))
        )
        if not list(self._multipliers.values())[-1]:
            notes.append("The scores' record earns them no weight at the last refit, so every forecast is 0.")
        if source.end < len(dates):
            notes.append(
                f"The forecasts end on {show_date(dates[source.end - 1])}, "
                f"{counted(len(dates) - source.end, 'row')} before the returns."
            )
        return notes

    def walk(self, span: Span | None = None) -> Walk:
        source, market, fits = self._source, self._source.market, self._source.settings
        rows, forecasts = source.scored_rows(span), self._forecasts * fits.horizon
        names = (
            "window",
            "refit",
            "lag",
            "horizon",
            "expanding",
            "demean",
            "min_coverage",
        )
        settings = {name: value for name, value in fits.plain().items() if name in (*names, *STEPS)}
        return Walk(
            pd.DataFrame(forecasts[source.first :], market.dates[source.first : source.end], market.assets),
            pd.Series(
                list(self._multipliers.values()), market.dates[list(self._multipliers)], name="calibration"
            ),
            settings | {"method": None, "modes": None, "calibrate": self._calibrate},
            tuple(self.notes()),
            _accuracy=accuracy_of(self._scores[rows], forecasts[rows], source.targets[rows], fits.horizon),
        )


def _check_sizes(forecasts: Floats, market: Market) -> list[str]:
    both = ~np.isnan(forecasts) & market.priced
    sizes, moves = (np.abs(table).sum(axis=0, where=both) for table in (forecasts, market.returns))
    ratios = sizes * reciprocal(moves)
    if not ratios.any():
        return []
    if (usual := float(np.median(ratios[ratios > 0]))) > _IMPOSSIBLE_SIZE:
        raise InputError(
            f"The forecasts cannot be expected returns: they are typically {usual:,.3g} times the size of "
            f"the returns themselves. {_REMEDY}"
        )
    if (large := (ratios > _DOUBTFUL_SIZE) & (both.sum(axis=0) >= _SHORTEST_RECORD)).any():
        return [
            f"The forecasts of {name_some(market.assets[large])} are over half the size of their returns, "
            f"which hardly any real forecast is. {_REMEDY}"
        ]
    return []
