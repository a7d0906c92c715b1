"""The panel of factors, and the model that reads it."""

import numpy as np
import pandas as pd

from quantxcov._messages import Fault, Message, message_of, option
from quantxcov._notes import Note
from quantxcov._words import name_some
from quantxcov.data.alignment import DatedReturns
from quantxcov.data.fields import on_fields
from quantxcov.data.look_ahead import causal_signals
from quantxcov.errors import InputError
from quantxcov.forecast.model import ForecastModel
from quantxcov.forecast.models.blend.model import Blend
from quantxcov.forecast.models.cleaned import CleanedModes
from quantxcov.forecast.settings import ForecastSettings, changed
from quantxcov.forecast.training import Panel, TrainingSet

# FRED's names for the best known monthly and quarterly releases. FRED-MD and FRED-QD have them too.
_PUBLISHED_LATE = {"CPIAUCSL", "GDPC1", "HOUST", "INDPRO", "M2SL", "PAYEMS", "PCEPI", "UNRATE"}


def factor_panel(
    factors: pd.DataFrame | None, returns: DatedReturns, settings: ForecastSettings, notes: tuple[str, ...]
) -> Panel:
    """The signals of the factors, or of the returns if there are none, as known at each close."""
    table = returns.given if factors is None else factors
    late = [name for name in table if name in _PUBLISHED_LATE]
    if late and settings.delay_of("factors") is None:
        notes += (
            Note(
                "published_late",
                f"FRED dates these series weeks before they are published: {name_some(late)}. Unless you "
                "have dated them later, the forecasts look ahead. Set ",
                option("delay"),
                " to the days that they take.",
            ),
        )
    if settings.signals is not None:
        try:
            table = causal_signals(settings.signals, table)
        except InputError as error:
            fault = message_of(error)
            if factors is None or not isinstance(fault, Fault) or fault.code == "below_total_loss":
                raise
            raise InputError(_about_factors(fault)) from error
    known, said = returns.known(table, "factors", settings.delay_of("factors"), settings.max_age)
    assets = {asset: place for place, asset in enumerate(returns.frame.columns)} if factors is None else {}
    owners = np.array([assets.get(name, -1) for name in known.columns], dtype=np.intp)
    values = np.array(known.to_numpy(), order="C")
    notes += (*said, *on_fields(table, "factors"))
    return Panel(known.columns, values, owners, notes, TrainingSet, _factor_model)


def _factor_model(data: TrainingSet) -> ForecastModel:
    return Blend(data) if changed(data.settings, "steps") else CleanedModes(data)


def _about_factors(fault: Fault) -> Message:
    """A signal's complaint about its returns, without the remedies that would change the assets' instead."""
    divide = option("factors_percent", python="Divide the factors by 100", flag="Give --factors-percent")
    remedy = divide if fault.code == "percent" else "Give factors that are returns"
    return Message(f"The signals take the factors for returns, but they {fault.finding}. ", remedy, ".")
