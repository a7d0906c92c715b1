"""The panel of characteristics, with the factors that time them."""

from functools import partial

import numpy as np
import pandas as pd

from quantxcov.data.alignment import DatedReturns
from quantxcov.data.characteristics import Tables
from quantxcov.data.cross_sections import known_groups
from quantxcov.data.market import Market
from quantxcov.forecast.characteristics.pairs import ScoredPanel
from quantxcov.forecast.characteristics.scores import scores_of
from quantxcov.forecast.characteristics.source import CharacteristicSource
from quantxcov.forecast.history import members_throughout
from quantxcov.forecast.settings import ForecastSettings
from quantxcov.forecast.source import Panel


def characteristic_panel(
    tables: Tables, timing: Panel | None, returns: DatedReturns, market: Market, settings: ForecastSettings
) -> Panel:
    members = members_throughout(market)
    among = market.priced if members is None else market.priced & members
    scores = scores_of(tables, returns, among, settings, partial(known_groups, tables, returns))
    names = pd.Index(["constant"]) if timing is None else timing.names
    values = np.where(
        scores.live.any(axis=1, keepdims=True), 1.0 if timing is None else timing.values, np.nan
    )
    notes = (*scores.notes, *(timing.notes if timing else ()))
    return ScoredPanel(
        CharacteristicSource, names, values, np.full(len(names), -1), notes, scores, bool(timing)
    )
