"""One strategy's reading of the fits of characteristics."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Mask
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.data.market import Span
from quantxcov.forecast.blend.record import Blend, PartRecord, taming
from quantxcov.forecast.blend.source import modes_of
from quantxcov.forecast.characteristics.portfolios import Portfolios
from quantxcov.forecast.characteristics.refits import SlopeRefit
from quantxcov.forecast.cleaned import CleanedForecaster
from quantxcov.forecast.scaling import LARGEST_MOVE, less_their_mean
from quantxcov.forecast.settings import ForecastSettings
from quantxcov.forecast.source import Forecast, Parts, Signals, samples_among
from quantxcov.forecast.walk import Walk

if TYPE_CHECKING:
    from quantxcov.forecast.characteristics.source import CharacteristicSource


class CharacteristicForecaster(CleanedForecaster):
    _source: "CharacteristicSource"

    def __init__(self, source: "CharacteristicSource", settings: ForecastSettings) -> None:
        self._notes = source.check(source.market, source.panel, settings)
        super().__init__(source, settings if source.mode_count else replace(settings, modes=None))
        kinds = [
            (rows, _slopes_of(rows) if isinstance(label, str) else modes_of(rows))
            for rows, label in source.parts
        ]
        self._record, self._slopes = PartRecord(source.pairs, kinds), list[Floats]()
        self._traded: Floats = np.append(self._chosen.astype(np.float64), np.ones(len(source.pairs.assets)))

    def add(self, refit: tuple[SlopeRefit, Mask]) -> Iterator[Forecast]:
        (fit, seasoned), source, groups = refit, self._source, self._record.groups
        rows, layout, traded = fit.rows, fit.layout, np.tile(self._traded, len(source.lengths))
        multipliers = np.ones(len(groups))
        if self._settings["calibrate"]:
            multipliers = self._record.multipliers(rows.start)
        by_group = (layout.scores * layout.sizes * traded)[:, None] * groups
        self._score(fit, by_group @ layout.loadings.T, multipliers)
        sizes = layout.sizes * traded * (multipliers @ groups)
        self._multipliers[rows.start] = float(multipliers.mean())
        self._slopes.append(sizes.reshape(len(source.lengths), -1).sum(axis=0)[source.mode_count :])
        amounts, scores, units = layout.scores * sizes, source.panel.scores, source.pairs.portfolios.units
        for row, slopes in enumerate(amounts @ layout.loadings.T, start=rows.start):
            covered = seasoned & scores.scored[row] & source.market.members(row)
            if covered.any() and scores.live[row].any():
                expected = (slopes @ scores.on(row) * units[row])[covered]
                self._forecasts[row - source.first, covered] = expected - expected.mean()
        return self._each_scored_row(fit, sizes, traded)

    def _score(self, fit: SlopeRefit, slopes: Floats, multipliers: Floats) -> None:
        """Enter what each group of parts expects. `slopes` is rows x groups x characteristics."""
        record, whitener = self._source.pairs.portfolios.record(fit.rows), fit.evidence.whitener
        expected = (slopes @ record.overlaps)[:, :, fit.chosen] @ whitener.T
        earned = np.nan_to_num(record.returns[:, None, fit.chosen]) @ whitener.T
        grams = expected @ expected.mT
        self._record.add(fit.rows, grams, np.vecdot(expected, earned), multipliers)
        if self._settings["calibrate"]:
            weights = np.ones((len(grams), 1))
            if fit.model is not None:
                weights = taming(fit.layout.scores[:, : len(fit.model.singular_values)], fit.model)
            usual = expected.sum(axis=1, keepdims=True)
            products = np.vecdot(expected, earned.clip(usual - LARGEST_MOVE, usual + LARGEST_MOVE))
            self._record.learn(fit.rows, grams * weights[:, None], products * weights)

    def _each_scored_row(self, fit: SlopeRefit, sizes: Floats, traded: Floats) -> Iterator[Forecast]:
        source, scores, layout, start = self._source, self._source.panel.scores, fit.layout, fit.rows.start
        horizon, history, portfolios = source.settings.horizon, source.history(start), source.pairs.portfolios
        # Sized at the usual volatility, so that positions shrink when the current one rises.
        risk, amounts = source.forecast_past.volatility, layout.scores * sizes
        latest = next((row for row in range(start, -1, -1) if scores.live[row].any()), start)
        usual = np.ones(len(source.market.assets)) if risk is None else risk.usual[start] * np.sqrt(horizon)
        typical = fit.typical.T @ scores.latest(latest)
        held = np.linalg.norm(portfolios.weights(latest, typical), axis=0) * portfolios.units[latest]
        gross, typical = float(held @ reciprocal(usual)) or 1.0, (typical * usual / horizon).T
        empirical, ratios = fit.empirical * self._traded, layout.ratios * traded
        ratio = float(empirical @ fit.cleaned / (empirical @ empirical)) if empirical.any() else 0.0
        ratios.flags.writeable = False
        for at, row in enumerate(range(start, fit.rows.stop)):
            expected, today = self._forecasts[row - source.first] / horizon, scores.on(row)
            covered, parts = ~np.isnan(expected), layout.loadings * (amounts[at] / horizon)
            yield Forecast(
                row=row,
                expected_returns=expected,
                covered=covered,
                directions=partial(_directions, portfolios, row, layout.loadings),
                amounts=amounts[at] / gross,
                scores=layout.scores[at] * layout.per_spread,
                projections=layout.scores[at],
                cleaned_ratios=ratios,
                cleaned_ratio=ratio,
                history=history,
                parts=Parts(
                    partial(_gains, today * portfolios.units[row], parts, covered),
                    typical,
                    source.volatility(row),
                    partial(self._signals, fit, sizes / horizon, row, covered),
                ),
            )

    def _signals(self, fit: SlopeRefit, sizes: Floats, row: int, covered: Mask) -> list[Signals]:
        """Each characteristic times its slope, which factors may time."""
        source, scores = self._source, self._source.panel.scores

        def past() -> Floats:
            rows = source.window_rows(row)
            slopes = fit.scores_on(rows) * sizes @ fit.layout.loadings.T
            return np.asarray(slopes[:, :, None] * scores.values[rows, :, samples_among(covered)])

        slopes = fit.layout.loadings @ (fit.layout.scores[row - fit.rows.start] * sizes)
        units = source.pairs.portfolios.units[row]
        today = slopes[:, None] * scores.on(row)
        return [Signals(past, today, lambda stack: less_their_mean(stack.sum(axis=1) * units, covered))]

    def notes(self) -> list[str]:
        return [*super().notes(), *self._notes]

    def walk(self, span: Span | None = None) -> Walk:
        walk, source = super().walk(span), self._source
        kinds = (_slopes_of, modes_of) if source.mode_count else (_slopes_of,)
        order = [kind(rows) for kind in kinds for rows in sorted(source.lengths)]
        parts = self._record.table(source.scored_rows(span), order)
        slopes = pd.DataFrame(self._slopes, walk.calibration.index, source.pairs.assets)
        return replace(walk, notes=tuple(self.notes()), _blend=Blend(parts, slopes))


def _slopes_of(rows: int) -> str:
    return f"slopes, {rows:,} rows"


def _directions(portfolios: Portfolios, row: int, loadings: Floats) -> Floats:
    return np.asarray(portfolios.own_weights(row).T @ loadings)


def _gains(exposures: Floats, slopes: Floats, covered: Mask, portfolio: Floats) -> Floats:
    """Forecasts are relative to their mean, so they expect nothing of a portfolio's mean weight."""
    relative = (portfolio - portfolio @ covered / max(covered.sum(), 1)) * covered
    return np.asarray(exposures @ relative @ slopes)
