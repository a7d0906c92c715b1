"""Forecasts that blend the cleaned modes of several memories with shared slopes and static means."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Progress
from quantxcov.cleaning.preparation import reciprocal, without_gaps
from quantxcov.data.market import Span
from quantxcov.forecast.blend.fits import MemoryFits
from quantxcov.forecast.blend.layout import Layout
from quantxcov.forecast.blend.pairs import BlendPairs
from quantxcov.forecast.blend.record import Blend, PartRecord, taming
from quantxcov.forecast.blend.refits import BlendRefit, blend_refits
from quantxcov.forecast.cleaned import (
    CleanedForecaster,
    CleanedSource,
    FactorSignals,
    matched_gross,
    traded_ratio,
)
from quantxcov.forecast.refits import Refit
from quantxcov.forecast.scaling import LARGEST_MOVE, less_their_mean
from quantxcov.forecast.settings import FitSettings, ForecastSettings
from quantxcov.forecast.source import Forecast, Forecaster, Parts, Signals, samples_among
from quantxcov.forecast.walk import Walk

SHARED, STATIC = "shared slope", "static means"


class BlendedSource(CleanedSource):
    """Each memory has these parts: its modes, a slope for each family of factors, and its means."""

    pairs: BlendPairs
    _shared: MemoryFits | None = None

    def _make_pairs(self) -> BlendPairs:
        return BlendPairs(self.market, self.panel, self.settings, self.forecast_past.volatility)

    def _fits(self, starts: list[int], progress: Progress | None) -> Iterator[Refit | None]:
        with closing(self._shared or MemoryFits(self.pairs, starts, self.lengths)) as fits:
            yield from blend_refits(self.pairs, starts, fits, self.mode_count, progress)

    @property
    def fitted_by(self) -> FitSettings:
        return replace(self.settings, steps=replace(self.settings.steps, steady=1.0, memories=(1.0,)))

    def share_fits(self, others: Sequence[Self]) -> None:
        lengths = {rows for source in (self, *others) for rows in source.lengths}
        fits = MemoryFits(self.pairs, self.refit_rows(), lengths)
        for source in (self, *others):
            source._shared = fits

    def forecaster(self, settings: ForecastSettings) -> Forecaster:
        return _BlendedForecaster(self, settings)

    @cached_property
    def lengths(self) -> list[int]:
        return self.settings.steps.lengths(self.settings.window)

    @cached_property
    def common_names(self) -> list[str]:
        return [SHARED] * len(self.pairs.families) + [STATIC] * self.settings.steps.static_means

    @property
    def parts(self) -> pd.MultiIndex:
        names = [*range(1, self.mode_count + 1), *self.common_names]
        return pd.MultiIndex.from_tuples([(rows, name) for rows in self.lengths for name in names])


def modes_of(rows: int) -> str:
    return f"modes, {rows:,} rows"


class _BlendedForecaster(CleanedForecaster):
    _source: BlendedSource

    def __init__(self, source: BlendedSource, settings: ForecastSettings) -> None:
        super().__init__(source, settings)
        kinds = [(rows, name if isinstance(name, str) else modes_of(rows)) for rows, name in source.parts]
        self._record = PartRecord(source.pairs, kinds)
        traded = np.append(self._chosen, np.ones(len(source.common_names)))
        self._traded = np.asarray(np.tile(traded, len(source.lengths)), dtype=np.float64)
        self._slopes: list[Floats] = []

    def add(self, refit: Refit) -> Iterator[Forecast]:
        assert isinstance(refit, BlendRefit)
        source, rows, groups = self._source, refit.rows, self._record.groups
        layout = Layout(refit, source.settings, source.mode_count)
        calibrate, slopes = self._settings["calibrate"], layout.slopes * self._traded
        multipliers = self._record.multipliers(rows.start) if calibrate else np.ones(len(groups))
        by_group = np.stack([layout.forecasts(slopes * group) for group in groups], axis=1)
        self._score(refit, by_group * reciprocal(refit.metric.deviations), multipliers)
        slopes *= multipliers @ groups
        self._multipliers[rows.start] = float(multipliers.mean())
        self._slopes.append(slopes[layout.shared].sum(axis=0))
        kept = self._keep(refit, multipliers @ by_group * source.pairs.units(rows)[:, refit.assets])
        if source.settings.demean:  # volatilities differ, so scaled forecasts do not cancel by themselves
            less_their_mean(kept, None)
        return self._each_blended_row(refit, layout, slopes, kept)

    def _score(self, refit: BlendRefit, by_group: Floats, multipliers: Floats) -> None:
        """Enter the standardised forecasts, rows x groups x assets, with the returns that followed."""
        outcomes = self._source.pairs.outcomes[refit.rows, refit.assets] * reciprocal(refit.metric.deviations)
        present, outcomes = ~np.isnan(outcomes)[:, None], without_gaps(outcomes)[:, None]
        by_group = by_group * present
        held = refit.metric(by_group.reshape(-1, by_group.shape[2])).reshape(by_group.shape)
        grams = held @ by_group.mT
        self._record.add(refit.rows, grams, np.vecdot(held, outcomes), multipliers)
        if self._settings["calibrate"]:
            weights = taming(refit.scores, refit.model)
            products = np.vecdot(held, outcomes.clip(-LARGEST_MOVE, LARGEST_MOVE))
            self._record.learn(refit.rows, grams * weights[:, None], products * weights)

    def _each_blended_row(
        self, refit: BlendRefit, layout: Layout, slopes: Floats, forecasts: Floats
    ) -> Iterator[Forecast]:
        source, model, rows = self._source, refit.model, refit.rows
        horizon, assets, history = (
            source.settings.horizon,
            len(source.market.assets),
            source.history(rows.start),
        )
        # Sized at the usual volatility, so that positions shrink when the current one rises.
        usual, units = source.pairs.units(rows.start, usual=True)[refit.assets], source.pairs.units(rows)
        gross = matched_gross(model, model.directions / usual[:, None])
        amounts, scores = (
            layout.scores * (layout.cleaned * self._traded / gross),
            layout.scores * layout.per_spread,
        )
        typical, ratios = np.zeros((assets, len(model.slopes))), layout.ratios * self._traded
        typical[refit.assets] = model.uncleaned_root * usual[:, None] / horizon
        per_period, expected, covered = slopes / horizon, forecasts / horizon, ~np.isnan(forecasts)
        ratio, ratios.flags.writeable = traded_ratio(model, self._chosen), False
        factors = FactorSignals(source, source.pairs.factors, rows.start, refit.factors, refit.models)
        for at, row in enumerate(range(rows.start, rows.stop)):
            unit = units[at, refit.assets]
            yield Forecast(
                row=row,
                expected_returns=expected[at],
                covered=covered[at],
                directions=partial(layout.directions, at, unit, assets),
                amounts=amounts[at],
                scores=scores[at],
                projections=layout.scores[at],
                cleaned_ratios=ratios,
                cleaned_ratio=ratio,
                history=history,
                parts=Parts(
                    partial(layout.gains, at, per_period, unit),
                    typical,
                    source.volatility(row),
                    partial(self._signals, refit, layout, factors, row, per_period),
                ),
            )

    def _signals(
        self, refit: BlendRefit, layout: Layout, factors: FactorSignals, row: int, slopes: Floats
    ) -> list[Signals]:
        """The factors, and each family of the assets' own."""
        source, pairs = self._source, self._source.pairs
        covered, units = ~np.isnan(self._forecasts[row - source.first]), pairs.units(row)[refit.assets]

        def in_returns(scaled: Floats) -> Floats:
            forecasts = np.zeros((len(scaled), len(covered)))
            forecasts[:, refit.assets] = scaled * units
            return less_their_mean(forecasts, covered) if source.settings.demean else forecasts

        def shared(stack: Floats) -> Floats:
            own = slopes[layout.shared].sum(axis=0) @ (stack[:, :, refit.assets] * refit.per_signal)
            return in_returns(own * refit.metric.deviations)

        return [
            factors.on(row, lambda scores: in_returns(layout.of_modes(slopes, scores))),
            Signals(
                lambda: pairs.signals[source.window_rows(row)][:, :, samples_among(covered)],
                pairs.signals[row],
                shared,
            ),
        ]

    def walk(self, span: Span | None = None) -> Walk:
        walk, families = super().walk(span), self._source.pairs.families
        order = [*map(modes_of, sorted(self._source.lengths)), *dict.fromkeys(self._source.common_names)]
        slopes = pd.DataFrame(
            np.reshape(self._slopes, (len(self._slopes), len(families))),
            walk.calibration.index,
            pd.Index([family.name for family in families], name="family", dtype=object),
        )
        return replace(walk, _blend=Blend(self._record.table(self._source.scored_rows(span), order), slopes))
