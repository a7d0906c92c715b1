"""The panel of factors, and the source that reads it."""

import numpy as np
import pandas as pd

from quantxcov._words import name_some
from quantxcov.data.alignment import DatedReturns
from quantxcov.data.fields import on_fields
from quantxcov.data.look_ahead import causal_signals
from quantxcov.errors import InputError
from quantxcov.forecast.blend.source import BlendedSource
from quantxcov.forecast.cleaned import CleanedSource
from quantxcov.forecast.settings import FitSettings, ForecastSettings
from quantxcov.forecast.source import Panel, Source

# FRED's names for the best known monthly and quarterly releases. FRED-MD and FRED-QD have them too.
_PUBLISHED_LATE = {"CPIAUCSL", "GDPC1", "HOUST", "INDPRO", "M2SL", "PAYEMS", "PCEPI", "UNRATE"}


class _FactorPanel(Panel):
    def _source_for(self, settings: FitSettings) -> type[Source]:
        return BlendedSource if settings.steps else self.source


def _about_factors(message: str) -> str:
    """A signal's complaint about its returns, without the remedies that would change the assets' instead."""
    remedy = "Divide the factors by 100" if "percent in" in message else "Give factors that are returns"
    fault = message.partition(": ")[0].removeprefix("returns ")
    return f"The signals take the factors for returns, but they {fault}. {remedy}."


def factor_panel(
    factors: pd.DataFrame | None, returns: DatedReturns, settings: ForecastSettings, notes: tuple[str, ...]
) -> Panel:
    """The signals of the factors, or of the returns if there are none, as known at each close."""
    table = returns.given if factors is None else factors
    if settings.delay_of("factors") is None and (late := [name for name in table if name in _PUBLISHED_LATE]):
        notes += (
            f"FRED dates these series weeks before they are published: {name_some(late)}. Unless you have "
            "dated them later, the forecasts look ahead. Set delay to the days that they take.",
        )
    if settings.signals is not None:
        try:
            table = causal_signals(settings.signals, table)
        except InputError as error:
            if factors is None or not str(error).startswith("returns look like"):
                raise
            raise InputError(_about_factors(str(error))) from error
    known, said = returns.known(table, "factors", settings.delay_of("factors"), settings.max_age)
    assets = {asset: place for place, asset in enumerate(returns.frame.columns)} if factors is None else {}
    owners = np.array([assets.get(name, -1) for name in known.columns], dtype=np.intp)
    values = np.array(known.to_numpy(), order="C")
    return _FactorPanel(
        CleanedSource, known.columns, values, owners, (*notes, *said, *on_fields(table, "factors"))
    )
