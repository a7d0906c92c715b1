"""Kelly, Malamud and Pedersen's "Principal Portfolios", in their plain form: the top three pairs, equally.

The factors, by default the assets' own last returns, are ranked across assets. Nothing is cleaned.
"""

import quantxcov as qx


def top_pairs(decision):
    """Hold the sum of (v_k . x) u_k, at a size that does not grow with the number of assets."""
    amounts = decision.projections * (decision.cleaned_ratios > 0)
    return qx.rules.ModeAmounts(amounts / max(decision.eligible.sum(), 1) ** 0.5)


strategy = qx.Strategy(
    window="auto",  # 120 months, as in the paper, or two years of days
    refit="auto",
    signals=qx.signals.cross_rank,
    demean=True,
    method="none",
    cleaning={"center": False, "standardize": False},
    modes=3,
    rule=top_pairs,
)
