"""Time monthly portfolios, such as French's factors, with macroeconomic series.

    quantxcov backtest --returns FIVE_FACTORS --columns Mkt-RF,SMB,HML,RMW,CMA \\
        --factors FRED_MD --transform --strategy macro_timing
    quantxcov backtest --returns GOYAL_WELCH --columns CRSP_SPvw --cash GOYAL_WELCH \\
        --factors GOYAL_WELCH --strategy macro_timing

Most macro files hold revised figures, which nobody had at the time. A delay does not undo that.
"""

import quantxcov as qx


def surprises(macro):
    """Each series against its own last five years, with the wildest readings capped."""
    macro = qx.signals.goyal_welch(macro)  # their raw levels become ratios; other tables stay as they are
    return qx.signals.rolling_zscore(macro, 60).clip(-3, 3)


strategy = qx.Strategy(
    window=120,  # ten years of months
    refit="M",
    rebalance="M",
    signals=surprises,
    delay=20,  # days from the end of a month to the publication of its figures
    method="cv",  # blocks, since macro series are persistent
    rule=qx.rules.Matched(max_gross=1),
)
