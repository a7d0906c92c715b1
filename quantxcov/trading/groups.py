"""The groups and characteristics that a run was given for other ends, by which it can be attributed."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov.data.characteristics import Tables
from quantxcov.data.dated import DatedGroups
from quantxcov.forecast.models.characteristics.panel import ScoredPanel
from quantxcov.forecast.training import Panel
from quantxcov.portfolio.constraints import GroupBounds
from quantxcov.simulation.attribution.sources import Defaults, Exposures
from quantxcov.trading.strategy import Strategy, monitoring_model


def own_sources(characteristics: Tables | None, panel: Panel, strategy: Strategy) -> Defaults:
    """The characteristics are exposures as the strategy scored them."""
    exposures = Exposures()
    if isinstance(panel, ScoredPanel):
        exposures = Exposures(list(panel.scores.names), partial(_scores, panel))
    return Defaults(exposures, partial(_groups_in, characteristics, strategy))


def fixed_groups(groups: Any) -> "pd.Series[Any] | None":
    """One label for each asset, as a tear sheet needs."""
    if isinstance(groups, pd.DataFrame):
        # Profit is kept by asset, so that of one that moved cannot be shared out among its groups.
        return pd.Series(groups.ffill().iloc[-1].mask(groups.nunique() > 1, "several groups"))
    return None if isinstance(groups, DatedGroups | None) else pd.Series(groups, dtype=object)


def _scores(panel: ScoredPanel, rows: slice) -> Floats:
    return panel.scores.values[rows].astype(np.float64)


def _groups_in(characteristics: Tables | None, strategy: Strategy) -> Any:
    """The first labels among the characteristics, or else those of a `GroupBounds`, or of the risk model."""
    for make in characteristics.groups.values() if characteristics else ():
        return make()
    bounded = [
        one.groups for one in getattr(strategy.rule, "constraints", ()) if isinstance(one, GroupBounds)
    ]
    bounded.sort(key=lambda groups: isinstance(groups, DatedGroups))
    return bounded[0] if bounded else monitoring_model(strategy).sectors
