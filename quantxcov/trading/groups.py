"""The groups of assets that a run was given for other ends, by which its profit can be summed."""

from typing import Any

import pandas as pd

from quantxcov.data.characteristics import Tables
from quantxcov.portfolio.constraints import GroupBounds


def groups_in(characteristics: Tables | None, rule: object) -> "pd.Series[Any] | None":
    """By asset, the first labels among the characteristics, or else the fixed ones of a `GroupBounds`."""
    for make in characteristics.groups.values() if characteristics else ():
        if isinstance(labels := make(), pd.Series):
            return labels
        # Profit is kept by asset, so that of one that moved cannot be shared out among its groups.
        return pd.Series(labels.ffill().iloc[-1].mask(labels.nunique() > 1, "several groups"))
    for constraint in getattr(rule, "constraints", ()):
        if isinstance(constraint, GroupBounds) and isinstance(constraint.groups, dict):
            return pd.Series(constraint.groups, dtype=object)
    return None
