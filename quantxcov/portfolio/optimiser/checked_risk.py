"""A risk model's estimate, made safe to optimise against."""

import warnings

import numpy as np
import pandas as pd

from quantxcov._typing import Mask
from quantxcov._words import name_some
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.errors import InputError, MethodWarning
from quantxcov.forecast.history import Samples
from quantxcov.portfolio.decision import Decision
from quantxcov.portfolio.optimiser.window import exposed
from quantxcov.portfolio.risk import RiskEstimate, RiskModel, narrowed

# A variance below this share of the usual one is rounding, not a measurement.
_NO_VARIANCE = 1e-6


def estimate_risk(model: RiskModel, decision: Decision, *, relative: bool = False) -> RiskEstimate:
    """The model's risk for all assets, with 0 for those not `exposed` and no riskless portfolio.

    With `relative`, and returns that are forecast relative to their mean, it serves neutral portfolios only.
    """
    held, past = exposed(decision), decision._history
    loadings, specific = np.zeros((len(held), 1)), np.zeros(len(held))
    if held.any():
        demeaned = past.relative if past and relative else None
        risk = _averaged(model, decision, demeaned or (past and past.total), held)
        if demeaned and not risk.specific.all():
            # Relative returns sum to 0. Giving their sum a risk changes that of no neutral portfolio.
            common = np.full((len(risk.specific), 1), np.sqrt(np.median(risk.variances)))
            risk = RiskEstimate(np.hstack([risk.loadings, common]), risk.specific)
        if decision.benchmark is not None:
            risk = _wary_of_newcomers(risk, decision.history.loc[:, held])
        risk = _without_free_lunch(risk, decision, model)
        loadings = np.zeros((len(held), risk.loadings.shape[1]))
        loadings[held], specific[held] = risk.loadings, risk.specific
    return RiskEstimate(loadings, specific)


def _averaged(model: RiskModel, decision: Decision, samples: Samples | None, held: Mask) -> RiskEstimate:
    """The mean of the memories' covariances. Of scaled returns, their correlations at today's volatility."""
    among = slice(None) if held.all() else held
    if samples is None:
        tables = [decision.history.loc[:, held]]
    else:
        assets = decision.assets[among]
        tables = [
            pd.DataFrame(window[:, among].copy(), samples.dates[-len(window) :], assets, copy=False)
            for window in samples.windows
        ]
    risk, *others = (_checked(model.estimate(table), model, int(held.sum())) for table in tables)
    if others:
        loadings = np.hstack([one.loadings for one in (risk, *others)]) / np.sqrt(len(tables))
        risk = narrowed(RiskEstimate(loadings, np.mean([one.specific for one in (risk, *others)], axis=0)))
    if samples is None or samples.volatility is None:
        return risk
    scale = samples.volatility.current[held] * reciprocal(np.sqrt(risk.variances))
    return RiskEstimate(risk.loadings * scale[:, None], risk.specific * scale**2)


def _checked(risk: RiskEstimate, model: RiskModel, assets: int) -> RiskEstimate:
    if isinstance(risk, RiskEstimate):
        loadings, specific = np.asarray(risk.loadings, np.float64), np.asarray(risk.specific, np.float64)
        risk = RiskEstimate(loadings, specific)
        shaped = loadings.ndim == 2 and len(loadings) == assets and specific.shape == (assets,)
        if shaped and np.isfinite(risk.variances).all() and (specific >= 0).all():
            return risk if loadings.size else RiskEstimate(np.zeros((assets, 1)), specific)
    raise InputError(
        f"{model!r} must return a RiskEstimate with finite loadings for {assets} assets, "
        "and a specific variance of at least 0 for each."
    )


def _wary_of_newcomers(risk: RiskEstimate, history: pd.DataFrame) -> RiskEstimate:
    """A benchmark's members are held however short their past. They get at least the usual variance."""
    seasoned, variances = np.asarray(history.notna().mean() >= 0.5), risk.variances
    if seasoned.all() or not seasoned.any():
        return risk
    lacking = np.maximum(np.median(variances[seasoned]) - variances, 0.0)
    return RiskEstimate(risk.loadings, risk.specific + lacking * ~seasoned)


def _without_free_lunch(risk: RiskEstimate, decision: Decision, model: RiskModel) -> RiskEstimate:
    """Give ordinary risk to whatever shows none, since an optimiser would put everything there."""
    variances = risk.variances
    if (still := variances == 0).any():
        warnings.warn(
            f"{name_some(decision.assets[exposed(decision)][still])} showed no variance in the window, and "
            "took the median variance of the other assets. Check for stale prices.",
            MethodWarning,
            stacklevel=2,
        )
        # If nothing moved at all there is no scale to borrow; 100% a period keeps positions small.
        variances = np.where(still, 1.0 if still.all() else np.median(variances[~still]), variances)
        risk = RiskEstimate(risk.loadings, np.where(still, variances, risk.specific))

    # A riskless portfolio can hold only assets that have no variance of their own.
    bare = np.flatnonzero(risk.specific < _NO_VARIANCE * variances)
    volatility = np.sqrt(variances[bare])[:, None]
    scaled = risk.loadings[bare] / volatility
    values, vectors = np.linalg.eigh(scaled @ scaled.T)
    riskless = vectors[:, values < _NO_VARIANCE]
    if not riskless.size:
        return risk
    warnings.warn(
        f"{model!r} finds no risk in some portfolios, because assets repeat one another or outnumber the "
        "dates. These took the risk of uncorrelated assets. Use LedoitWolf() or Factor().",
        MethodWarning,
        stacklevel=2,
    )
    extra = np.zeros((len(variances), riskless.shape[1]))
    extra[bare] = riskless * volatility
    return RiskEstimate(np.hstack([risk.loadings, extra]), risk.specific)
