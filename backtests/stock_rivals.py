"""Simple rivals that read characteristics, written apart from the package."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from backtests.rivals import Contest, Rival, shrunk_covariance
from quantxcov._typing import Floats


def _tables(contest: Contest) -> dict[str, pd.DataFrame]:
    names, assets = contest.factors.columns.unique(0), contest.returns.columns
    return {name: contest.factors[name][assets].where(contest.returns.notna()) for name in names}


def _relative(contest: Contest, *, scaled: bool) -> tuple[Floats, Floats]:
    """Later returns less their mean, and the volatility that they were divided by."""
    returns = contest.returns.sub(contest.returns.mean(axis=1), axis=0)
    return replace(contest, factors=returns, returns=returns).pairs(scaled=scaled)[1:]


def _through_risk(contest: Contest, expected: Floats, y: Floats) -> Floats:
    held = np.zeros(y.shape)
    for stop, rows in contest.refits():
        past = y[stop - contest.window : stop]
        live = np.flatnonzero(np.count_nonzero(past, axis=0) > len(past) / 2)
        held[rows, live] = np.linalg.solve(shrunk_covariance(past[:, live]), expected[rows, live].T).T
    return held


def least_squares(
    contest: Contest, *, with_risk: bool = False, memories: tuple[float, ...] = (1,)
) -> pd.DataFrame:
    """Returns on ranks, pooled over the window. It holds the forecast, or that through inverse risk."""
    ranks = (table.rank(axis=1, pct=True) for table in _tables(contest).values())
    z = np.stack([one.sub(one.mean(axis=1), axis=0).fillna(0) for one in ranks], axis=2)
    y, volatility = _relative(contest, scaled=with_risk)
    grams, products, expected = z.mT @ z, np.einsum("tak,ta->tk", z, y), np.zeros(y.shape)
    for stop, rows in contest.refits():
        pasts = [slice(max(stop - round(memory * contest.window), 0), stop) for memory in memories]
        slopes = [np.linalg.lstsq(grams[past].sum(axis=0), products[past].sum(axis=0))[0] for past in pasts]
        expected[rows] = z[rows] @ np.mean(slopes, axis=0)
    return contest.traded((_through_risk(contest, expected, y) if with_risk else expected) / volatility)


def skfolio_alpha(
    contest: Contest, *, with_risk: bool = False, half_life: float | None = None
) -> pd.DataFrame:
    """`EWSharpeOptimalAlpha`, over each asset's variance or through the inverse of risk.

    It needs idiosyncratic returns, and is given those less their mean. Its half-life is in windows here, or
    else its own default.
    """
    from skfolio.alpha import EWSharpeOptimalAlpha
    from skfolio.containers import AssetPanel
    from skfolio.descriptor import Passthrough

    returns, tables = contest.returns, _tables(contest)
    y, volatility = _relative(contest, scaled=True)
    fields = {name: table.to_numpy() for name, table in tables.items()}
    fields["idio_returns"] = returns.sub(returns.mean(axis=1), axis=0).to_numpy()
    fields["idio_variances"] = np.where(np.isfinite(volatility) & returns.notna(), volatility**2, np.nan)
    panel = AssetPanel(
        fields, returns.index.to_numpy(), returns.columns.to_numpy(), returns.notna().to_numpy()
    )
    memory = {} if half_life is None else {"half_life": half_life * contest.window}
    descriptors = [(name, Passthrough(name)) for name in tables]
    alphas = EWSharpeOptimalAlpha(descriptors=descriptors, signal_lag=contest.lag, **memory).fit_transform(
        panel
    )
    expected = np.nan_to_num(alphas) / volatility
    return contest.traded((_through_risk(contest, expected, y) if with_risk else expected) / volatility)


RIVALS: dict[str, Rival] = {
    "least squares": least_squares,
    "least squares, inverse risk, three memories": partial(
        least_squares, with_risk=True, memories=(1 / 3, 1, 4)
    ),
    "skfolio": skfolio_alpha,
    "skfolio, inverse risk, half-life of a window": partial(skfolio_alpha, with_risk=True, half_life=1),
}
