"""Forecasts from the cleaned cross-covariance of factors and later returns, on rolling windows."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._typing import Columns, Floats, Mask, Progress
from quantxcov._words import counted, name_some, show_date
from quantxcov.cleaning.model import Model, mode_index, select_modes
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.market import Market, Span
from quantxcov.errors import InputError
from quantxcov.forecast import caveats
from quantxcov.forecast.calibration import Calibration
from quantxcov.forecast.ledger import Ledger, LedgerKeeper
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.refits import Refit, refits
from quantxcov.forecast.settings import FitSettings, ForecastSettings
from quantxcov.forecast.source import Forecast, Forecaster, Panel, Parts, Signals, Source
from quantxcov.forecast.walk import Walk


class CleanedSource(Source):
    def __init__(self, market: Market, panel: Panel, settings: FitSettings) -> None:
        super().__init__(market, panel, settings)
        self.pairs = self._make_pairs()
        self.first, self.end = self.pairs.first, self.pairs.end
        self.mode_count = min(len(panel.names), len(market.assets))

    def _make_pairs(self) -> Pairs:
        return Pairs(self.market, self.panel, self.settings)

    def _fits(self, starts: list[int], progress: Progress | None) -> Iterator[Refit | None]:
        return refits(self.pairs, starts, progress)

    @staticmethod
    def check(market: Market, panel: Panel, settings: ForecastSettings) -> list[str]:
        select_modes(settings.modes, min(len(panel.names), len(market.assets)))
        return []

    def refits(self, progress: Progress | None = None) -> Iterator[Any]:
        starts, self._keeper = self.refit_rows(), LedgerKeeper(self.pairs, mode_index(self.mode_count))
        self._used = np.zeros(len(self.panel.names), dtype=bool)
        all_seen = False
        for row, refit in zip(starts, self._fits(starts, progress), strict=True):
            # Once every column has taken part, a fit of all the assets has nothing to add.
            if not (all_seen and refit and isinstance(refit.assets, slice)):
                self._cover(row, refit)
                all_seen = bool(self._used.all() and self.coverage.covered.all())
            if refit is not None:
                self._keeper.add(refit)
                yield refit
        if not self._keeper.starts:
            raise InputError(
                f"Too few rows have values: no window has a factor and an asset that each fill "
                f"{self.settings.min_coverage:.0%} of it. Lower min_coverage, or shorten the window."
            )

    def _cover(self, row: int, refit: Refit | None) -> None:
        enough, covered = np.zeros((2, len(self.market.assets)), dtype=bool)
        if refit is not None:
            enough[refit.assets], covered[refit.assets] = True, refit.model.asset_scaling.scale > 0
            self._used[refit.factors] |= refit.model.factor_scaling.scale > 0
        self.coverage.add(self.window_rows(row), enough, covered)

    def forecaster(self, settings: ForecastSettings) -> Forecaster:
        return CleanedForecaster(self, settings)

    def require_test_dates(self) -> None:
        if self.pairs.rows[-1] < self.first:
            raise self.pairs.too_few_rows()

    def check_signal(self, row: int) -> list[str]:
        if row < self.first:
            raise self.pairs.too_few_rows()
        date, unknown = show_date(self.market.dates[row]), np.isnan(self.panel.values[row])
        if unknown.all():
            raise InputError(
                f"No factor is known on {date}, so there is no signal to trade. "
                "Bring the factors up to date, or set max_age to use older ones."
            )
        names = name_some(self.panel.names[unknown])
        return (
            [f"These factors have no value on {date}, and add nothing to the signal: {names}."]
            if names
            else []
        )

    def baseline(self) -> tuple[str, dict[str, Any]]:
        # Only the options that prepare a window mean anything without a cleaner.
        kept = ("center", "standardize", "halflife", "whiten", "shrinkage")
        cleaning = {name: getattr(self.settings.cleaning, name) for name in kept}
        return "uncleaned", {"method": "none", "cleaning": cleaning, "calibrate": False}

    @cached_property
    def ledger(self) -> Ledger:
        return self._keeper.ledger()

    @cached_property
    def notes(self) -> list[str]:
        starts = self._keeper.starts
        notes = [
            *self.market.notes,
            *self.panel.notes,
            *caveats.on_rows(self.pairs),
            *caveats.on_gaps(self.pairs),
        ]
        notes += [
            *self.coverage.notes(self.panel.names[~self._used]),
            *caveats.on_method(self.pairs, starts[-1]),
            *caveats.on_own_signals(self.pairs),
            *caveats.on_means(self.pairs),
        ]
        if skipped := len(self.refit_rows()) - len(starts):
            notes.append(
                f"No fit on {counted(skipped, 'refit date')}: no factor or no asset had enough values."
            )
        return notes


class CleanedForecaster(Forecaster):
    """Turns each refit into forecasts in return units: m * sum_k (c_k / a_k) (v_k . x~) sigma u_k."""

    def __init__(self, source: CleanedSource, settings: ForecastSettings) -> None:
        self._source, self._chosen = source, select_modes(settings.modes, source.mode_count)
        calibrate = (
            source.settings.cleaning.method != "none" if settings.calibrate is None else settings.calibrate
        )
        numbers = None if settings.modes is None else (np.flatnonzero(self._chosen) + 1).tolist()
        self._settings = source.settings.plain() | {"modes": numbers, "calibrate": calibrate}
        self._calibration = Calibration(source.pairs) if calibrate else None
        self._forecasts = np.full((source.end - source.first, len(source.market.assets)), np.nan)
        self._multipliers: dict[int, float] = {}

    def add(self, refit: Any) -> Iterator[Forecast]:
        model, rows = refit.model, refit.rows
        slopes = model.slopes * self._chosen[: len(model.slopes)]
        expected, multiplier = refit.scores * slopes, 1.0
        if self._calibration is not None:
            multiplier = self._calibration.multiplier(rows.start)
            self._calibration.record(refit, slopes, expected)
        self._multipliers[rows.start] = multiplier
        forecasts = self._keep(refit, model.in_return_units(multiplier * expected))
        return self._each_row(refit, multiplier * slopes, multiplier * expected, forecasts)

    def _keep(self, refit: Refit, forecasts: Floats) -> Floats:
        """Enter the forecasts of a refit's assets, and give those of all assets."""
        rows, first = refit.rows, self._source.first
        kept = self._forecasts[rows.start - first : rows.stop - first]
        kept[:, refit.assets] = forecasts
        if (members := self._source.market.universe) is not None:
            kept[~members[rows]] = np.nan
        return kept

    def _each_row(
        self, refit: Refit, slopes: Floats, asset_scores: Floats, forecasts: Floats
    ) -> Iterator[Forecast]:
        """A generator, so that a walk that is not traded pays nothing for it. It never reads the outcomes."""
        source, model, s = self._source, refit.model, refit.model.singular_values
        chosen, covered, horizon = self._chosen[: len(s)], ~np.isnan(forecasts), source.settings.horizon
        covered[:, refit.assets] &= model.asset_scaling.scale > 0
        directions, loadings, typical = np.zeros((3, forecasts.shape[1], len(s)))
        directions[refit.assets], typical[refit.assets] = model.directions, model.uncleaned_root / horizon
        loadings[refit.assets] = model.loadings / horizon
        amounts = refit.scores * (model.cleaned_values * chosen / matched_gross(model, directions))
        scores = refit.scores * reciprocal(np.sqrt(model.score_variances))
        ratios, ratio = model.cleaned_values * reciprocal(s) * chosen, traded_ratio(model, chosen)
        directions.flags.writeable = ratios.flags.writeable = False
        expected, history = forecasts / horizon, source.history(refit.rows.start)
        signals = FactorSignals(source, source.panel.values, refit.rows.start, refit.factors, [model])
        for at, row in enumerate(range(refit.rows.start, refit.rows.stop)):
            yield Forecast(
                row=row,
                expected_returns=expected[at],
                covered=covered[at],
                directions=lambda: directions,
                amounts=amounts[at],
                scores=scores[at],
                projections=refit.scores[at],
                cleaned_ratios=ratios,
                cleaned_ratio=ratio,
                history=history,
                parts=Parts(
                    partial(_gains, loadings, asset_scores[at]),
                    typical,
                    None,
                    partial(_signals, signals, row, slopes, loadings),
                ),
            )

    def notes(self) -> list[str]:
        return self._source.notes

    def walk(self, span: Span | None = None) -> Walk:
        source, dates = self._source, self._source.market.dates
        rows, reach = source.scored_rows(span), source.settings.reach
        ledger = source.ledger.between(
            *dates[np.minimum([rows.start + reach, rows.stop - 1 + reach], len(dates) - 1)]
        )
        if ledger.realized.empty:
            raise source.pairs.too_few_rows()
        return Walk(
            pd.DataFrame(self._forecasts, dates[source.first : source.end], source.market.assets, copy=False),
            pd.Series(list(self._multipliers.values()), dates[list(self._multipliers)], name="calibration"),
            self._settings,
            tuple(source.notes),
            _ledger=ledger,
            _pairs=source.pairs,
            _scored=rows,
        )


class FactorSignals:
    """A refit's factors as `Signals`, about their centre in the first of its models."""

    def __init__(self, source: Source, values: Floats, row: int, used: Columns, models: list[Model]) -> None:
        self._values, self._window, self._used, self._models = values, source.window_rows(row), used, models

    def on(self, row: int, forecasts: Callable[[list[Floats]], Floats]) -> Signals:
        """`forecasts` takes each model's scores."""
        return Signals(
            lambda: (self._values[self._window] - self._centre)[:, :, None],
            (self._values[row] - self._centre)[:, None],
            lambda stack: forecasts([stack[:, self._used, 0] @ readers for readers in self._readers]),
        )

    @cached_property
    def _centre(self) -> Floats:
        centre = np.full(self._values.shape[1], np.nan)
        centre[self._used] = self._models[0].factor_scaling.mean
        return centre

    @cached_property
    def _readers(self) -> list[Floats]:
        return [model.factor_readers for model in self._models]


def _signals(factors: FactorSignals, row: int, slopes: Floats, loadings: Floats) -> list[Signals]:
    return [factors.on(row, lambda scores: scores[0] * slopes @ loadings.T)]


def _gains(loadings: Floats, asset_scores: Floats, portfolio: Floats) -> Floats:
    return np.asarray(portfolio @ loadings * asset_scores)


def matched_gross(model: Model, directions: Floats) -> float:
    """The typical gross leverage of the uncleaned matched filter in sample, or 1 if it holds nothing."""
    # The mean absolute value of a normal weight is sqrt(2 / pi) of its deviation.
    variances = model.singular_values**2 * model.score_variances
    return float(np.sqrt(2 / np.pi * directions**2 @ variances).sum()) or 1.0


def traded_ratio(model: Model, chosen: Mask) -> float:
    """The cleaned ratio of the chosen modes together."""
    traded = model.singular_values * chosen[: len(model.singular_values)]
    return float(traded @ model.cleaned_values / (traded @ traded)) if traded.any() else 0.0
