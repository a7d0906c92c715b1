"""`walk_forward`, and the walk that it returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import pandas as pd

from quantxcov import _shown
from quantxcov._checks import check_date
from quantxcov._settings import plain
from quantxcov._typing import Dated, Progress
from quantxcov._words import counted, show_date
from quantxcov.cleaning.fit import Fit, fit_window
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cleaning.settings import CleaningOptions, Method
from quantxcov.errors import InputError
from quantxcov.forecast import diagnostics
from quantxcov.forecast.caveats import notes_of, warn_of
from quantxcov.forecast.diagnostics import LatestFit, WalkNoise
from quantxcov.forecast.expected import Forecaster
from quantxcov.forecast.ledger import Ledger, LedgerKeeper
from quantxcov.forecast.panel import Pairs, make_panel
from quantxcov.forecast.refits import blocks, plain_window, refit_rows
from quantxcov.forecast.settings import FitSettings, cleaning_settings


@dataclass(frozen=True, eq=False, repr=False)
class Walk(_shown.Shown):
    """The out-of-sample record of rolling fits.

    Attributes:
        forecasts: expected returns over the horizon, dates x assets, dated when they are known. They leave
            out each asset's own mean, and are NaN for an asset without enough history.
        calibration: the multiplier in the forecasts, by refit date.
        settings: every setting, as plain values.
        notes: a sentence for each thing that was moved, left out or found doubtful.
    """

    forecasts: pd.DataFrame
    calibration: "pd.Series[float]"
    settings: Mapping[str, Any]
    notes: tuple[str, ...]
    _ledger: Ledger
    _pairs: Pairs | None

    @property
    def gains(self) -> pd.DataFrame:
        """A row per mode, summed over the out-of-sample dates.

        predicted is s_k^2, forecast s_k c_k and realized y . pi_k. cleaned_ratio and realized_ratio are the
        last two over the first, and 0 for a null mode. std_error is the HAC error of realized_ratio.
        """
        return self._ledger.gains.copy()

    @property
    def total(self) -> "pd.Series[float]":
        """The six entries of `gains`, for all modes together."""
        return self._ledger.total()

    def total_of(self, modes: ModeChoice) -> "pd.Series[float]":
        """`total` for the top k modes, or for a list of modes."""
        return self._ledger.total(modes)

    def history(self, modes: ModeChoice = None) -> pd.DataFrame:
        """The predicted, forecast and realized gain of these modes together, dated when it is earned."""
        return self._ledger.history(modes)

    @property
    def singular_values(self) -> pd.DataFrame:
        """s_k, refit dates x modes."""
        return self._ledger.singular_values.copy()

    @property
    def cleaned_singular_values(self) -> pd.DataFrame:
        """c_k, refit dates x modes."""
        return self._ledger.cleaned_values.copy()

    @property
    def realized_gains(self) -> pd.DataFrame:
        """y . pi_k, dates x modes, dated when it is earned."""
        return self._ledger.realized.copy()

    def fit(self, date: object = None) -> Fit:
        """The fit in force at the close of `date` (by default the last), made again on request."""
        pairs, refits = self._data(), self._refit_rows()
        row = self._row(date)
        window, universe = plain_window(pairs, max(refit for refit in refits if refit <= row))
        factors, assets = pairs.panel.factor_names[universe.factors], pairs.panel.assets[universe.assets]
        return fit_window(window, pairs.plan.cleaning, factors, assets)

    def portfolio(self, date: object, mode: int, *, cleaned: bool = False) -> "pd.Series[float]":
        """pi_k, the money that one mode holds in each asset at the close of `date`. `cleaned` uses c_k."""
        panel, row = self._data().panel, self._row(date)
        factors = pd.DataFrame(panel.factors[[row]], panel.dates[[row]], panel.factor_names)
        held = self.fit(date).portfolio(factors, [mode], cleaned=cleaned)
        return held.iloc[0].reindex(panel.assets, fill_value=0.0)

    @cached_property
    def noise(self) -> WalkNoise:
        """Whether the cleaned signal stands out from data with no link. It takes seconds on first use."""
        return diagnostics.pooled_noise(self._data(), self._refit_rows())

    @cached_property
    def latest(self) -> LatestFit:
        """The spectrum, noise level and vectors of the last window. Unlike `fit`, a saved result keeps it."""
        return diagnostics.latest_fit(self.fit(), self._data())

    @cached_property
    def information_coefficient(self) -> float:
        """The mean rank correlation, across assets, of the forecasts with the returns that followed."""
        return diagnostics.information_coefficient(self.forecasts, self._data())

    @property
    def plot(self) -> "_shown.WalkPlots":
        """Figures: `walk.plot.gains()` and others."""
        return _shown.WalkPlots(self)

    def _data(self) -> Pairs:
        if self._pairs is None:
            raise InputError("A saved result does not hold its inputs. Run it again to refit a window.")
        return self._pairs

    def _refit_rows(self) -> list[int]:
        return [int(row) for row in self._data().panel.dates.get_indexer(self._ledger.singular_values.index)]

    def _row(self, date: object) -> int:
        """The last row of forecasts on or before the date."""
        dates = self.forecasts.index
        stamp = dates[-1] if date is None else check_date("date", date)
        first = self._ledger.singular_values.index[0]
        if not first <= stamp <= dates[-1]:
            span = f"{show_date(first)} to {show_date(dates[-1])}"
            raise InputError(f"There is no fit for {date}: the walk runs from {span}.")
        return self._data().first + int(dates.searchsorted(stamp, side="right")) - 1


def walk_forward(
    factors: Dated,
    returns: Dated,
    window: int = 504,
    refit: int | str = 21,
    lag: int = 1,
    method: Method | None = None,
    *,
    horizon: int = 1,
    expanding: bool = False,
    demean: bool = False,
    modes: ModeChoice = None,
    calibrate: bool | None = None,
    min_coverage: float = 0.8,
    exact: bool = False,
    progress: Progress | None = None,
    **options: Unpack[CleaningOptions],
) -> Walk:
    """Clean rolling windows, and hold each fit against the dates that follow it.

    Args:
        factors: dates x factors. The row dated t is known at close t.
        returns: dates x assets, simple and decimal. The row dated t is earned up to close t.
        window: pairs in each fit, or in the first if `expanding`.
        refit: rows between fits, or a calendar rule such as "M".
        lag: pair factors at t with returns from t + lag. 0 explains, and cannot be traded.
        method: as in `clean`, whose other options are accepted too. The default is "loo", or purged "cv"
            when `horizon` is above 1.
        horizon: forecast the return compounded over this many rows. A fit uses only finished targets.
        demean: forecast returns relative to each date's mean across assets.
        modes: the modes in `forecasts`: all, the top k, or a list. The ledger always has all.
        calibrate: scale the forecasts by their own past slope. On by default, unless `method` is "none".
        min_coverage: the share of a window that a factor or asset must fill to be in its fit.
        exact: use the plain float64 formulas in every window, and none of the shortcuts.
        progress: called with the number of fits done, and of all.
    """
    plan = FitSettings(
        window=window,
        refit=refit,
        lag=lag,
        horizon=horizon,
        expanding=expanding,
        demean=demean,
        min_coverage=min_coverage,
        cleaning=cleaning_settings(method, horizon, options),
        exact=exact,
    )
    pairs = Pairs(make_panel(factors, returns), plan)
    pairs.require_test_dates()
    keeper, forecaster = LedgerKeeper(pairs), Forecaster(pairs, modes, calibrate)
    for block in blocks(pairs, progress):
        keeper.add(block)
        forecaster.add(block)
    walk = finish_walk(pairs, keeper.ledger(), forecaster)
    warn_of(walk.notes)
    return walk


def finish_walk(pairs: Pairs, ledger: Ledger, forecaster: Forecaster) -> Walk:
    if ledger.realized.empty:
        raise pairs.too_few_rows()
    notes = notes_of(pairs, int(pairs.panel.dates.searchsorted(ledger.singular_values.index[-1])))
    if skipped := len(refit_rows(pairs)) - len(ledger.singular_values):
        notes.append(f"No fit on {counted(skipped, 'refit date')}: no factor or no asset had enough values.")
    settings = plain(pairs.plan)
    settings |= settings.pop("cleaning") | forecaster.settings
    del settings["type"]
    return Walk(forecaster.forecasts(), forecaster.multipliers(), settings, tuple(notes), ledger, pairs)
