"""`walk_forward`: the cleaned forecasts and their ledger, without trading."""

from typing import Unpack

from quantxcov._typing import Dated, Progress
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cleaning.settings import CleaningOptions, Method
from quantxcov.data.universe import Universe
from quantxcov.forecast.caveats import warn_of
from quantxcov.forecast.inputs import Inputs
from quantxcov.forecast.settings import ForecastSettings, fit_settings
from quantxcov.forecast.walk import Walk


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
    universe: Universe | None = None,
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
        universe: the assets that count on each date, as in `backtest`.
        exact: use the plain float64 formulas in every window, and none of the shortcuts.
        progress: called with the number of fits done, and of all.
    """
    settings = ForecastSettings(
        window=window,
        refit=refit,
        lag=lag,
        horizon=horizon,
        expanding=expanding,
        method=method,
        cleaning=options,
        modes=modes,
        demean=demean,
        calibrate=calibrate,
        min_coverage=min_coverage,
    )
    inputs = Inputs.of(factors, returns, universe=universe)
    source = inputs.panel(settings).open(inputs.market, fit_settings(settings, exact=exact))
    source.require_test_dates()
    forecaster = source.forecaster(settings)
    for fit in source.refits(progress):
        forecaster.add(fit)
    walk = forecaster.walk()
    warn_of(walk.notes)
    return walk
