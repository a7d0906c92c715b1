"""The pairs of a blend: scaled by current volatility, and prepared for several memories at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Floats, Integers
from quantxcov.cleaning.preparation import Scaling, Window, prepare, reciprocal, without_gaps
from quantxcov.data.market import Market
from quantxcov.forecast.blend.common import Common, Metric, fit_common, root_mean_squares
from quantxcov.forecast.families import families_of
from quantxcov.forecast.pairs import FitColumns, Pairs
from quantxcov.forecast.scaling import LARGEST_MOVE, Sizes, in_units, past_mean, sizes_of, standard_factors
from quantxcov.forecast.settings import FitSettings
from quantxcov.forecast.source import Panel


class Yardstick(NamedTuple):
    """What all the memories of a refit take from the window's own.

    Attributes:
        per_signal: families x assets, what standardises each own signal.
    """

    factors: Integers
    assets: Integers
    metric: Metric
    per_signal: Floats


class BlendPairs(Pairs):
    """`x` and `y` are scaled, and `y` is clipped. `panel` and `targets` stay as they were given.

    Attributes:
        factors, outcomes: the scaled factors and targets of every row. Outcomes are not clipped.
        volatility: of the returns per row, if they are scaled. `units` is that of the targets.
        signals: rows x families x assets, each asset's own factors.
    """

    def __init__(self, market: Market, panel: Panel, settings: FitSettings, volatility: Sizes | None) -> None:
        steps, center = settings.steps, settings.cleaning.center
        if steps.static_means:  # the window's own means would take them out again
            settings = replace(settings, cleaning=replace(settings.cleaning, center=False))
        super().__init__(market, panel, settings)
        halflife, self.volatility = steps.volatility_halflife, volatility
        self._centres_on_past = center and (steps.static_means or halflife is not None)
        self.factors = standard_factors(panel.values, halflife, centre=self._centres_on_past)
        self.outcomes = self.targets
        if steps.static_means and not settings.demean:
            self.outcomes = self.targets - np.nan_to_num(self.later(market.cash[:, None]))
        if volatility is not None:
            self.outcomes = in_units(self.outcomes, self.units(slice(None)))
        self.x, self.y = self.factors[self.kept], self.outcomes[self.kept]
        if volatility is not None:
            self.y = self.y.clip(-LARGEST_MOVE, LARGEST_MOVE)
        self.families = families_of(panel.names, market.assets) if steps.shared_slope else []
        self.signals = np.empty((len(self.factors), len(self.families), len(market.assets)))
        for number, family in enumerate(self.families):
            own = family.values(market, panel, demean=settings.demean)
            self.signals[:, number] = standard_factors(own, halflife, centre=center)

    def units(self, rows: int | slice, *, usual: bool = False) -> Floats:
        """The return over the horizon that counts as 1 on these rows, for each asset."""
        if self.volatility is None:
            return np.ones(self.targets[rows].shape)
        sizes = self.volatility.usual if usual else self.volatility.current
        return np.asarray(sizes[rows] * np.sqrt(self.settings.horizon))

    def columns(self, row: int) -> FitColumns | None:
        """Without the assets that never moved in the window, whose mean would look riskless."""
        if (columns := super().columns(row)) is None:
            return None
        rows, assets = self.rows[self.window_before(row)], np.arange(len(self.market.assets))[columns.assets]
        returns = _among(self.market.returns[rows[0] + 1 : row + 1], assets)
        moves = np.fmax.reduce(returns) > np.fmin.reduce(returns)
        moves &= without_gaps(_among(self.y[self.window_before(row)], assets)).any(axis=0)
        assets = assets[moves & (self.units(row)[assets] > 0)]
        factors = np.arange(len(self.panel.names))[columns.factors]
        return columns._replace(factors=factors, assets=assets) if len(assets) else None

    def yardstick(self, row: int, columns: FitColumns) -> Yardstick:
        own, factors, assets = (
            self.window_before(row),
            np.asarray(columns.factors),
            np.asarray(columns.assets),
        )
        neutral_to = 1 / self.units(row)[assets] if self.settings.demean else None
        per_signal = reciprocal(root_mean_squares(_among(self.signals[self.rows[own]], assets)))
        return Yardstick(factors, assets, Metric(_among(self.y[own], assets), neutral_to), per_signal)

    def prepared(self, memory: slice, yardstick: Yardstick) -> tuple[Common, Window]:
        """What is common in these pairs, and the window of what that leaves."""
        settings, (factors, assets, metric, per_signal) = self.settings, yardstick
        x, y = _among(self.x[memory], factors), _among(self.y[memory], assets)
        signals = without_gaps(_among(self.signals[self.rows[memory]], assets)) * per_signal
        filled = without_gaps(y)
        common = fit_common(
            filled * reciprocal(metric.deviations),
            signals if filled is y else signals * ~np.isnan(y)[:, None],
            metric,
            means=settings.steps.static_means,
            horizon=settings.horizon,
        )
        return common, self._window(x, y - common.explained(signals) * metric.deviations)

    def _window(self, x: Floats, y: Floats) -> Window:
        cleaning = self.settings.cleaning
        if not (self.settings.steps.static_means and cleaning.standardize):
            return prepare(x, y, cleaning)
        # By size about 0. A slow factor varies little about its mean in a window, and would swamp the rest.
        x_scale, y_scale = root_mean_squares(x), root_mean_squares(y)
        sides = (without_gaps(side) * reciprocal(scale) for side, scale in ((x, x_scale), (y, y_scale)))
        window = prepare(next(sides), next(sides), replace(cleaning, standardize=False))
        return replace(
            window,
            factor_scaling=replace(window.factor_scaling, scale=x_scale),
            asset_scaling=replace(window.asset_scaling, scale=y_scale),
        )

    def plain_window(self, row: int, on: int | None = None) -> tuple[Window, FitColumns]:
        columns = self.columns(row)
        assert columns is not None
        window = self.prepared(self.window_before(row), self.yardstick(row, columns))[1]
        if on is None:
            return window, columns
        past, halflife = self.panel.values[: on + 1, columns.factors], self.settings.steps.volatility_halflife
        return replace(
            window,
            factor_scaling=for_raw_factors(window.factor_scaling, past, halflife, self._centres_on_past),
            asset_scaling=_from_raw(window.asset_scaling, 0.0, self.units(on)[columns.assets]),
        ), columns


def _among(values: Floats, columns: Integers) -> Floats:
    return values if len(columns) == values.shape[-1] else values.take(columns, axis=-1)


def for_raw_factors(scaling: Scaling, past: Floats, halflife: float | None, centre: bool) -> Scaling:
    """A map of `standard_factors`, as one of the factors themselves on the last row of their `past`."""
    origins = past_mean(past) * centre
    unit = np.ones(past.shape[1]) if halflife is None else sizes_of(past - origins, halflife).current[-1]
    return _from_raw(scaling, origins[-1], unit)


def _from_raw(scaling: Scaling, origin: Floats | float, unit: Floats) -> Scaling:
    """The same map, for values that have not yet been turned into (value - origin) / unit."""
    return replace(scaling, mean=origin + unit * scaling.mean, scale=unit * scaling.scale)
