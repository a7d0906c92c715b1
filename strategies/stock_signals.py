"""Six characteristics of each stock, built from its daily prices, with one shrunk slope for each.

No sign is assumed: each slope is learned as the walk goes. Most of the profit before costs is short-term
reversal, which trades a great deal, so give it your costs. For other frequencies, change the numbers of rows.
"""

import quantxcov as qx


def characteristics(returns):
    return {
        "last_day": returns,
        "last_week": qx.signals.momentum(returns, 5),
        "last_month": qx.signals.momentum(returns, 21),
        "half_year": qx.signals.momentum(returns, 126),
        "momentum": qx.signals.momentum(returns, 252, skip=21),
        "volatility": returns.rolling(63, min_periods=32).std(),
    }


strategy = qx.Strategy.recommended(characteristics=characteristics)
