"""The paper's pairs, with the characteristics' portfolios as the assets."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from quantxcov._typing import Columns, Floats, Integers, Mask
from quantxcov.cleaning.preparation import Window, prepare, reciprocal, row_weights
from quantxcov.data.market import Market
from quantxcov.forecast.blend.pairs import for_raw_factors
from quantxcov.forecast.characteristics.portfolios import Portfolios
from quantxcov.forecast.characteristics.scores import Scores
from quantxcov.forecast.characteristics.slopes import Evidence
from quantxcov.forecast.history import Past
from quantxcov.forecast.pairs import FitColumns, Pairs
from quantxcov.forecast.scaling import standard_factors
from quantxcov.forecast.settings import FitSettings
from quantxcov.forecast.source import Panel


@dataclass(frozen=True, eq=False)
class ScoredPanel(Panel):
    """Its columns are the factors if it `is_timed`, and else a constant. Rows with no scores have neither."""

    scores: Scores
    is_timed: bool

    @property
    def noun(self) -> str:
        return "characteristics, factors" if self.is_timed else "characteristics"


class PortfolioPairs(Pairs):
    """`y` holds the portfolios' later returns, and `targets` those of the assets.

    Attributes:
        factors: those of every row, scaled as `x` is.
    """

    panel: ScoredPanel

    def __init__(self, market: Market, panel: ScoredPanel, settings: FitSettings, past: Past) -> None:
        super().__init__(market, panel, settings)
        self.portfolios, self._halflife = (
            Portfolios(market, panel.scores, past, self.targets, settings),
            settings.steps.volatility_halflife,
        )
        self._centres_on_past = settings.cleaning.center and self._halflife is not None
        self.factors = standard_factors(panel.values, self._halflife, centre=self._centres_on_past)
        self.x = self.factors[self.kept]

    @cached_property
    def y(self) -> Floats:
        return self._y_of(slice(None), slice(None))

    def _y_of(self, pairs: slice, chosen: Columns) -> Floats:
        """Part of `y`, for which no other rows are worked out."""
        rows = self.rows[pairs]
        clipped = self.portfolios.record(slice(rows[0], rows[-1] + 1)).clipped
        return np.asarray(clipped[rows - rows[0]][:, chosen])

    @cached_property
    def _gaps(self) -> tuple[Mask, Mask, Integers]:
        """Known without `y`, which would work out every row ahead of the walk."""
        x, y = np.isnan(self.x), ~self.portfolios.has_return[self.kept]
        return x, y, np.concatenate([[0], np.cumsum(x.any(axis=1) | y.any(axis=1))])

    @property
    def assets(self) -> pd.Index:
        return self.panel.scores.names

    def members(self, row: int) -> Mask:
        return np.ones(len(self.assets), dtype=bool)

    def holdings(self, row: int, amounts: Floats) -> Floats:
        return amounts @ self.portfolios.own_weights(row)

    def evidence(self, pairs: slice, chosen: Columns) -> Evidence:
        weights = row_weights(pairs.stop - pairs.start, self.settings.cleaning.halflife)
        rows = self.rows[pairs]
        by_row = np.zeros(rows[-1] + 1 - rows[0])
        by_row[rows - rows[0]] = weights / len(weights)
        overlaps = self.portfolios.record(slice(rows[0], rows[-1] + 1)).overlaps
        overlap = np.tensordot(by_row, overlaps, 1)[chosen][:, chosen]
        return Evidence.of(np.nan_to_num(self._y_of(pairs, chosen)), overlap, weights, self.settings.horizon)

    def per_risk(self, row: int, chosen: Columns) -> Floats:
        """What standardises each portfolio's return in the ledger of the refit on this row."""
        returns = np.nan_to_num(self._y_of(self.window_before(row), chosen))
        return (
            reciprocal(returns.std(axis=0))
            if self.settings.cleaning.standardize
            else np.ones(returns.shape[1])
        )

    def timing_window(self, pairs: slice, columns: FitColumns) -> Window:
        """The portfolios' means are the slopes' to forecast, even if the factors are not centred."""
        y = self._y_of(pairs, columns.assets)
        means = np.nansum(y, axis=0) / (~np.isnan(y)).sum(axis=0).clip(min=1)
        return prepare(self.x[pairs][:, columns.factors], y - means, self.settings.cleaning)

    def plain_window(self, row: int, on: int | None = None) -> tuple[Window, FitColumns]:
        columns = self.columns(row)
        assert columns is not None
        window = self.timing_window(self.window_before(row), columns)
        if on is None:
            return window, columns
        past = self.panel.values[: on + 1, columns.factors]
        scaling = for_raw_factors(window.factor_scaling, past, self._halflife, self._centres_on_past)
        return replace(window, factor_scaling=scaling), columns

    def against_noise(
        self, rows: list[int], draws: int, rng: np.random.Generator
    ) -> Iterator[tuple[float, Floats]]:
        """That of the modes if there are any. Or else that of the slopes, against returns of random sign."""
        if self.panel.is_timed:
            return super().against_noise(rows, draws, rng)
        return (self._against_signs(row, draws, rng) for row in rows)

    def _against_signs(self, row: int, draws: int, rng: np.random.Generator) -> tuple[float, Floats]:
        columns, pairs = self.columns(row), self.window_before(row)
        assert columns is not None
        evidence, per_risk = self.evidence(pairs, columns.assets), self.per_risk(row, columns.assets)
        returns = np.nan_to_num(self._y_of(pairs, columns.assets))
        # Overlapping returns keep their signs together.
        runs = np.arange(len(returns)) // (3 * self.settings.horizon - 2)
        signs = rng.choice([-1.0, 1.0], (draws, runs[-1] + 1))[:, runs]
        means = signs * row_weights(len(returns), self.settings.cleaning.halflife) @ returns / len(returns)
        means = np.vstack([evidence.mean, means])
        expected = means
        if self.settings.cleaning.method != "none":
            expected = np.array([evidence.overlap @ evidence.shrunk(mean) for mean in means])
        gains = np.column_stack([means * means @ per_risk**2, means * expected @ per_risk**2])
        return float(gains[0, 1]), gains[1:]

    def matched(self, row: int, name: str) -> Floats:
        """What this characteristic's row of the ledger holds of each portfolio, per unit of its s."""
        columns, amounts = self.columns(row), np.zeros(len(self.assets))
        assert columns is not None
        evidence = self.evidence(self.window_before(row), columns.assets)
        amounts[columns.assets] = np.sign(evidence.mean) * self.per_risk(row, columns.assets)
        return np.asarray(amounts * (self.assets == name))
