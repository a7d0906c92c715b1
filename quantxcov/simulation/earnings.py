"""Where a book's profit came from, which takes the assets' own returns to say."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from quantxcov._typing import Floats


class Earnings(NamedTuple):
    """What the positions earned before costs and interest, as fractions of the portfolio's value.

    Attributes:
        by_period: from `long` and from `short` positions, and from all of them had each been taken a row
            `late`. Its index is the exchange's day of each close.
        by_asset: the sums of the first two.
    """

    by_period: pd.DataFrame
    by_asset: pd.DataFrame

    @classmethod
    def of(cls, held: Floats, earned: Floats, days: pd.DatetimeIndex, assets: pd.Index) -> Self:
        """From the weights at the start of each period, and the assets' returns in it."""
        late, profit, is_long = np.append(0.0, np.vecdot(held[:-1], earned[1:])), held * earned, held > 0
        sides = {"long": is_long, "short": ~is_long}
        by_period, by_asset = (
            pd.DataFrame({side: profit.sum(axis=axis, where=cells) for side, cells in sides.items()}, index)
            for axis, index in ((1, days), (0, assets))
        )
        return cls(by_period.assign(late=late), by_asset)
