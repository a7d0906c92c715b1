"""The record of a walk's forecasts."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from quantxcov import _shown
from quantxcov._checks import check_choice
from quantxcov._words import counted, show_date
from quantxcov.cleaning.fit import Fit, fit_window
from quantxcov.errors import InputError
from quantxcov.forecast import diagnostics
from quantxcov.forecast.accuracy import Accuracy, rank_figures
from quantxcov.forecast.blend.record import Blend
from quantxcov.forecast.characteristics.pairs import PortfolioPairs
from quantxcov.forecast.diagnostics import LatestFit, WalkNoise
from quantxcov.forecast.ledger import Choice, Ledger
from quantxcov.forecast.pairs import Pairs


class ModelSummary(NamedTuple):
    """What a report says of the model, in the model's own words.

    Attributes:
        title: what the forecasts are called, as in "matched filter on cleaned forecasts".
        ledger_scope: a sentence on how the ledger differs from the whole forecast, if it does.
    """

    title: str
    ledger_scope: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Walk(_shown.Shown):
    """The out-of-sample record of rolling fits.

    Attributes:
        forecasts: expected returns over the horizon, dates x assets, dated when they are known. They leave
            out each asset's own mean unless `static_means` is on, and are NaN for an asset without enough
            history.
        calibration: the multiplier in the forecasts, by refit date. For a blend, the mean of its parts'.
        settings: every setting, as plain values.
        notes: a sentence for each thing that was moved, left out or found doubtful.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(400, 3, 4)[:2]
        >>> walk = qx.walk_forward(factors, returns, window=100, refit=100)
        >>> walk.gains.index.tolist(), bool(walk.total["forecast"] < walk.total["predicted"])
        ([1, 2, 3], True)
    """

    forecasts: pd.DataFrame
    calibration: "pd.Series[float]"
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _: KW_ONLY
    _ledger: Ledger | None = None
    _pairs: Pairs | None = None
    _scored: slice = field(default_factory=lambda: slice(0))
    _accuracy: Accuracy | None = None
    _blend: Blend | None = None

    @property
    def has_modes(self) -> bool:
        """False for characteristics that no factor times, and for forecasts that you gave."""
        return self._ledger is not None and self._ledger.mode_count > 0

    @property
    def statistics(self) -> "pd.Series[float]":
        """The information coefficient, with its error and count of dates; for your own forecasts, a slope."""
        if self._accuracy is not None:
            return self._accuracy.figures.copy()
        return pd.Series(self._ranks, dtype=float)

    @property
    def gains(self) -> pd.DataFrame:
        """A row per mode, and then per characteristic, summed over the out-of-sample dates.

        predicted is s_k^2, forecast s_k c_k and realized y . pi_k. cleaned_ratio and realized_ratio are the
        last two over the first, and 0 for a null mode. std_error is the HAC error of realized_ratio.
        """
        return self._entries().gains.copy()

    @property
    def total(self) -> "pd.Series[float]":
        """The six entries of `gains`, for all modes together."""
        return self._entries().total()

    def total_of(self, modes: Choice) -> "pd.Series[float]":
        """`total` for the top k modes, or for a list of modes and characteristics."""
        return self._entries().total(modes)

    def history(self, modes: Choice = None) -> pd.DataFrame:
        """The predicted, forecast and realized gain of these modes together, dated when it is earned."""
        return self._entries().history(modes)

    @property
    def singular_values(self) -> pd.DataFrame:
        """s_k, refit dates x modes."""
        return self._entries().singular_values.copy()

    @property
    def cleaned_singular_values(self) -> pd.DataFrame:
        """c_k, refit dates x modes."""
        return self._entries().cleaned_values.copy()

    @property
    def realized_gains(self) -> pd.DataFrame:
        """y . pi_k, dates x modes, dated when it is earned."""
        return self._entries().realized.copy()

    @property
    def parts(self) -> pd.DataFrame | None:
        """A row for each part of a blend, and for "all". None with no characteristics and no steps.

        forecast is the gain that the part expected of the best portfolio for the whole forecast, in units of
        risk and summed over the dates, and realized what its own positions earned. ratio is the second over
        the first, 1 where forecasts have the right size, and std_error is its HAC error.
        """
        return None if self._blend is None else self._blend.parts.copy()

    @property
    def shared_slopes(self) -> pd.DataFrame | None:
        """Refit dates x families of own factors: the blended slope, in standard deviations of each side.

        For characteristics, the return that a score of 1 expects before timing: over the asset's volatility,
        if there is a `volatility_halflife`.
        """
        return None if self._blend is None else self._blend.shared_slopes.copy()

    def fit(self, date: object = None) -> Fit:
        """The fit in force at the close of `date` (by default the last), made again on request.

        For a blend, it is that of the ledger: the window's own memory, without shared slopes and means.
        With characteristics, its assets are their portfolios.
        """
        pairs, refits, row = self._data(), self._refit_rows(), self._row(date)
        self._require_modes()
        number = int(np.searchsorted(refits, row, side="right")) - 1
        window, columns = pairs.plain_window(refits[number], row)
        factors, assets = pairs.panel.names[columns.factors], pairs.assets[columns.assets]
        fit = fit_window(window, pairs.settings.cleaning, factors, assets)
        if pairs.settings.steps.steady is None:
            return fit
        steadied = self._entries().cleaned_values.to_numpy()[number, : len(fit.spectrum)]
        return replace(fit, _model=replace(fit._model, cleaned_values=steadied))

    def portfolio(self, date: object, mode: int | str, *, cleaned: bool = False) -> "pd.Series[float]":
        """pi_k, the money that a row of the ledger holds in each asset at the close of `date`.

        `mode` is a mode's number or a characteristic's name. `cleaned` uses c_k.
        """
        pairs, row, ledger = self._data(), self._row(date), self._entries()
        dates, refits = pairs.market.dates[[row]], self._refit_rows()
        if isinstance(mode, str) and isinstance(pairs, PortfolioPairs):
            check_choice("A characteristic", mode, ledger.characteristics)
            number = int(np.searchsorted(refits, row, side="right")) - 1
            values = ledger.cleaned_values if cleaned else ledger.singular_values
            amounts = pairs.matched(refits[number], mode) * values[mode].iloc[number]
        else:
            factors = pd.DataFrame(pairs.panel.values[[row]], dates, pairs.panel.names)
            held = self.fit(date).portfolio(factors, [mode], cleaned=cleaned)  # type: ignore[list-item]
            amounts = held.iloc[0].reindex(pairs.assets, fill_value=0.0).to_numpy()
        return pd.Series(pairs.holdings(row, amounts), pairs.market.assets, name=dates[0], copy=True)

    @cached_property
    def noise(self) -> WalkNoise:
        """Whether the cleaned signal stands out from data with no link. It takes seconds on first use."""
        return diagnostics.pooled_noise(self._data(), self._refit_rows())

    @cached_property
    def latest(self) -> LatestFit:
        """The spectrum, noise level and vectors of the last window. Unlike `fit`, a saved result keeps it."""
        self._require_modes()
        return diagnostics.latest_fit(self.fit(), self._data())

    @property
    def information_coefficient(self) -> float:
        """The mean rank correlation, across assets, of the forecasts with the returns that followed."""
        return float(self.statistics["information_coefficient"])

    @cached_property
    def _lasting_gains(self) -> "pd.Series[float] | None":
        return None if self._pairs is None or self._characteristics else self._pairs.lasting_gains

    @cached_property
    def _ranks(self) -> dict[str, float]:
        pairs, rows = self._data(), self._scored
        forecasts = self.forecasts.to_numpy()[rows.start - pairs.first : rows.stop - pairs.first]
        return rank_figures(forecasts, pairs.targets[rows], pairs.settings.horizon)

    @property
    def plot(self) -> "_shown.WalkPlots":
        """Figures: `walk.plot.gains()` and others."""
        return _shown.WalkPlots(self)

    def _summary(self) -> "pd.Series[float]":
        """What a sweep's table shows of the forecasts."""
        if not self._has_ledger:
            return self.statistics
        return self.total_of(self._traded)[["cleaned_ratio", "realized_ratio", "std_error"]]

    @property
    def _model(self) -> ModelSummary:
        names = self._characteristics
        if names:
            title = counted(len(names), "characteristic") + ", timed by factors" * self.has_modes
            return ModelSummary(title, "The ledger is before calibration, and takes each row on its own.")
        if self._ledger is None:
            return ModelSummary("your forecasts")
        title = "uncleaned forecasts" if self.settings["method"] == "none" else "cleaned forecasts"
        if self._blend is None:
            return ModelSummary(title)
        scope = f"The ledger covers only the modes of the {self.settings['window']:,}-row window."
        return ModelSummary(f"a blend of {title}", scope)

    @property
    def _has_ledger(self) -> bool:
        return self._ledger is not None

    @property
    def _characteristics(self) -> list[str]:
        return [] if self._ledger is None else self._ledger.characteristics

    @property
    def _traded(self) -> Choice:
        """The rows of the ledger that are in the forecasts."""
        modes = self.settings["modes"]
        return modes and [*modes, *self._characteristics]

    def _require_modes(self) -> None:
        if not self._entries().mode_count:
            raise InputError(
                "Characteristics have modes and fits only if factors time them. Their ledger is in .gains, "
                "and their slopes are in .shared_slopes."
            )

    def _entries(self) -> Ledger:
        if self._ledger is None:
            raise InputError(
                "Forecasts that you give have no fits, modes or ledger. Their information coefficient and "
                "slope are in .statistics."
            )
        return self._ledger

    def _data(self) -> Pairs:
        self._entries()
        if self._pairs is None:
            raise InputError("A saved result does not hold its inputs. Run it again to refit a window.")
        return self._pairs

    def _refit_rows(self) -> list[int]:
        return [
            int(row) for row in self._data().market.dates.get_indexer(self._entries().singular_values.index)
        ]

    def _row(self, date: object) -> int:
        """The last row of forecasts on or before the date."""
        dates = self.forecasts.index
        stamp = dates[-1] if date is None else self._data().market.calendar.close_of("date", date)
        first = self._entries().singular_values.index[0]
        if not first <= stamp <= dates[-1]:
            span = f"{show_date(first)} to {show_date(dates[-1])}"
            raise InputError(f"There is no fit for {date}: the walk runs from {span}.")
        return self._data().first + int(dates.searchsorted(stamp, side="right")) - 1
