"""The panel of factors, and the model that reads it."""

import numpy as np
import pandas as pd

from quantxcov.core.messages import Fault, Message, message_of, option
from quantxcov.core.notes import Note
from quantxcov.core.phrases import name_some
from quantxcov.data.alignment import DatedReturns, as_duration
from quantxcov.data.fields import on_fields
from quantxcov.data.levels import NO_TIME
from quantxcov.data.look_ahead import causal_signals
from quantxcov.data.releases import as_released, on_early_dates, on_period_ends
from quantxcov.errors import InputError
from quantxcov.forecast.leak_shapes import ShapeFinder, on_shapes
from quantxcov.forecast.model import ForecastModel
from quantxcov.forecast.models.blend.blending import Blend
from quantxcov.forecast.models.cleaned import CleanedModes
from quantxcov.forecast.settings import ForecastSettings, changed
from quantxcov.forecast.training import Panel, TrainingSet

# Rates in decimals are positive and persistent too, but have a lower median than this.
_LOWEST_MEDIAN_PRICE = 0.5
# This is a lag-one autocorrelation of about 0.95.
_HIGHEST_VON_NEUMANN_RATIO = 0.1


def factor_panel(
    factors: pd.DataFrame | None, returns: DatedReturns, settings: ForecastSettings, notes: tuple[str, ...]
) -> Panel:
    """The signals of the factors, or of the returns if there are none, as known at each close."""
    table = returns.given if factors is None else factors
    delay = settings.delay_of("factors")
    wait = as_duration(delay, "delay")
    table, released = as_released(table, wait or NO_TIME)
    notes += (*(on_early_dates(table) if delay is None else ()), *released)
    if settings.signals is not None:
        try:
            table = causal_signals(settings.signals, table)
        except InputError as error:
            fault = message_of(error)
            if factors is None or not isinstance(fault, Fault) or fault.code == "below_total_loss":
                raise
            raise InputError(_about_factors(fault)) from error
    known, said = returns.known(table, "factors", delay, settings.max_age)
    # Factors that are made from the returns, and named after an asset, leave the universe with it.
    assets = {asset: place for place, asset in enumerate(returns.frame.columns)} if factors is None else {}
    owners = np.array([assets.get(name, -1) for name in known.columns], dtype=np.intp)
    values = np.array(known.to_numpy(), order="C")
    notes += (*said, *on_fields(table, "factors"))
    if factors is not None:
        notes += (*on_period_ends(factors, "factors", wait), *_on_cash_rate(factors))
        if settings.signals is None:
            notes += tuple(_on_prices(table))
        notes += tuple(on_shapes("factors", ShapeFinder(returns.frame).of_factors(values, known.columns)))
    return Panel(known.columns, values, owners, notes, TrainingSet, _factor_model)


def _factor_model(data: TrainingSet) -> ForecastModel:
    """The paper's model, or a blend if any step beyond it is taken."""
    return Blend(data) if changed(data.settings, "steps") else CleanedModes(data)


def _about_factors(fault: Fault) -> Message:
    """A signal's complaint about its returns, without the remedies that would change the assets' instead."""
    divide = option("factors_percent", python="Divide the factors by 100", flag="Give --factors-percent")
    remedy = divide if fault.code == "percent" else "Give factors that are returns"
    return Message(f"The signals take the factors for returns, but they {fault.finding}. ", remedy, ".")


def _on_cash_rate(factors: pd.DataFrame) -> list[Note]:
    """French's files put the interest rate beside his factors, where it is seldom meant as one."""
    if "RF" not in factors.columns or factors.shape[1] == 1:
        return []
    remedy = option("factors_columns", python='drop(columns="RF")', flag="--factors-columns")
    fact = "factors: RF is the interest rate, and is used as a factor too. To leave it out, use "
    return [Note("cash_among_factors", fact, remedy, ".")]


def _on_prices(factors: pd.DataFrame) -> list[Note]:
    """Warn if most factors look like prices, since their returns were probably meant.

    A price is positive and persistent: its von Neumann ratio, var(x_t - x_{t-1}) / var(x_t), is near 0. That
    ratio is about 2 (1 - rho), where rho is the lag-one autocorrelation.
    """
    positive = factors.loc[:, factors.min() > 0]
    is_persistent = positive.diff().var() < _HIGHEST_VON_NEUMANN_RATIO * positive.var()
    prices = positive.columns[is_persistent & (positive.median() > _LOWEST_MEDIAN_PRICE)]
    if 2 * len(prices) <= factors.shape[1]:
        return []
    fact = f"These factors look like prices, and are used as levels: {name_some(prices)}. "
    return [Note("factor_levels", fact, "To forecast from their returns, convert them with qx.to_returns.")]
