"""The uncleaned matched filter, noted while a walk has its decompositions, so that none is made again."""

from collections.abc import Iterator

import numpy as np

from quantxcov._typing import Floats, Mask, Progress
from quantxcov.cleaning.model import select_modes
from quantxcov.forecast.cleaned import CleanedSource, matched_gross
from quantxcov.forecast.refits import Refit
from quantxcov.forecast.settings import ForecastSettings
from quantxcov.forecast.source import Forecast, Parts, Source

_NO_PARTS = Parts(np.zeros_like, np.empty(0), None, list)


class UncleanedRecord:
    """One portfolio for each row. A rule that scales the matched filter reads no more of the modes."""

    def __init__(self, source: CleanedSource, settings: ForecastSettings) -> None:
        self._chosen, self._assets = (
            select_modes(settings.modes, source.mode_count),
            len(source.market.assets),
        )
        self._refits: list[tuple[int, Mask, Floats]] = []

    def add(self, refit: Refit) -> None:
        model, s = refit.model, refit.model.singular_values
        amounts = refit.scores * (s * self._chosen[: len(s)] / matched_gross(model, model.directions))
        covered, held = np.zeros(self._assets, dtype=bool), np.zeros((len(amounts), self._assets))
        covered[refit.assets], held[:, refit.assets] = (
            model.asset_scaling.scale > 0,
            amounts @ model.directions.T,
        )
        self._refits.append((refit.rows.start, covered, held))

    def forecasts(self, source: Source, progress: Progress | None) -> Iterator[Forecast]:
        """Each with its portfolio as the only mode, and with no expected returns."""
        unknown, one, none = np.full(self._assets, np.nan), np.ones(1), np.empty(0)
        members = source.market.universe
        for number, (start, covered, portfolios) in enumerate(self._refits, start=1):
            source.coverage.covered |= covered
            history = source.history(start)
            for row, held in enumerate(portfolios[:, :, None], start):
                among = covered if members is None else covered & members[row]
                yield Forecast(
                    row, unknown, among, held.copy, one, none, none, none, np.nan, history, _NO_PARTS
                )
            if progress is not None:
                progress(number, len(self._refits))
