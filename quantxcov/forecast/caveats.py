"""What a walk has to say of its data and its method."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from quantxcov._hac import errors_of_sums
from quantxcov._words import counted, name_some, show_date, show_span
from quantxcov.cleaning.assumptions import broken_assumptions
from quantxcov.cleaning.wandering import wandering
from quantxcov.errors import DataWarning, MethodWarning
from quantxcov.forecast.families import families_of
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.scaling import LARGEST_MOVE, less_their_mean, standard_factors

# A slope must be this many standard errors from 0 to earn a note. Noise does that about once in 2,000 runs.
_CLEAR_SLOPE = 3.5
# No risky asset keeps up an annual Sharpe ratio above this, so one that clearly does is a form of cash.
_BEST_SHARPE = 1.0


class MethodNote(str):
    """A note on the method, rather than on the data."""

    __slots__ = ()


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, MethodWarning if isinstance(note, MethodNote) else DataWarning, stacklevel=3)


def on_rows(pairs: Pairs) -> Iterator[str]:
    dates, first, last = pairs.market.dates, int(pairs.rows[0]), int(pairs.rows[-1])
    noun = pairs.panel.noun
    if first:
        yield (
            f"Left out the first {counted(first, 'row')}: {noun} and later returns are first known "
            f"together on {show_date(dates[first])}."
        )
    if gaps := last - first + 1 - len(pairs.rows):
        yield f"Left out {counted(gaps, 'row')} with no {noun} or no later returns to pair."
    if pairs.end < len(dates):
        yield (
            f"The {noun} are usable only up to {show_date(dates[pairs.end - 1])}, "
            f"{counted(len(dates) - pairs.end, 'row')} before the returns, so the forecasts end there."
        )


def on_gaps(pairs: Pairs) -> Iterator[str]:
    panel, missing = pairs.panel, np.isnan(pairs.x)
    if missing.any() and (gaps := (missing & np.logical_or.accumulate(~missing)).sum(axis=0)).any():
        gapped = name_some(panel.names[gaps > 0])
        yield f"Took the mean for {counted(int(gaps.sum()), 'missing value')} of factors: {gapped}."


def on_means(pairs: Pairs) -> Iterator[str]:
    """Name the rows that lack cash, and assets whose mean over it is too sure for static means to be safe."""
    market, settings = pairs.market, pairs.settings
    if not settings.steps.static_means or settings.demean:
        return
    earned = pairs.rows[:, None] + np.arange(settings.lag, settings.reach + 1)
    if len(unknown := market.dates[np.intersect1d(earned, np.flatnonzero(np.isnan(market.cash)))]):
        yield (
            f"Cash is unknown on {counted(len(unknown), 'row')} ({show_span(unknown)}), and counts as 0 in "
            "the static means. Give it for every date of the returns, or leave those rows out."
        )
    excess = pd.DataFrame(market.returns - np.nan_to_num(market.cash)[:, None], columns=market.assets)
    sharpe, rows = excess.mean().abs() / excess.std(), excess.count()
    bound = _BEST_SHARPE / market.periods_per_year**0.5 + _CLEAR_SLOPE / rows**0.5
    moves = np.fmax.reduce(market.returns) > np.fmin.reduce(market.returns)
    if (sure := moves & (sharpe > bound).to_numpy() & (rows >= settings.window / 2).to_numpy()).any():
        yield (
            f"Assets that beat cash, or trail it, almost without risk: {name_some(market.assets[sure])}. "
            "Their static means can take over the portfolio and flatter its Sharpe ratio. Leave them out, "
            "or set static_means=False."
        )


def on_own_signals(pairs: Pairs) -> Iterator[str]:
    """Name the families of factors that predict their own assets, too weakly for any mode to show it."""
    market, settings, found = pairs.market, pairs.settings, []
    families = [] if settings.steps.shared_slope else families_of(pairs.panel.names, market.assets)
    for family in families:
        # Centred on the past alone, since a window's own mean would show a reversal in any slow factor.
        x = standard_factors(pairs.panel.values[:, family.factors], settings.window, centre=True)[pairs.kept]
        y = standard_factors(pairs.y[:, family.assets], settings.window, centre=False)
        x, y = (
            np.nan_to_num(less_their_mean(side.clip(-LARGEST_MOVE, LARGEST_MOVE), None)) for side in (x, y)
        )
        products, size = np.vecdot(x, y), np.sqrt(np.vdot(x, x) * np.vdot(y, y))
        error = errors_of_sums((products - products.mean())[:, None], settings.horizon)[0]
        # Below about this, a singular value is lost in the noise of a window.
        edge = 2 * (len(pairs.panel.names) * len(market.assets)) ** 0.25 / settings.window**0.5
        if error * np.sqrt(_CLEAR_SLOPE**2 + 2 * np.log(len(families))) < abs(products.sum()) < edge * size:
            found.append((abs(products.sum()) / error, products.sum() / size, family.name))
    if found:
        errors, correlation, name = max(found)
        which = "" if name == "*" else f" ({name})"
        yield MethodNote(
            f"Each asset's own factor{which} predicts it, with a correlation of {correlation:.2g} "
            f"({errors:.0f} standard errors from 0). A link so weak and so evenly spread is largely lost on "
            "the modes. Set shared_slope=True, or use Strategy.recommended()."
        )


def on_method(pairs: Pairs, last_refit: int) -> list[str]:
    return [MethodNote(note) for note in (*_wandering(pairs), *_broken_assumptions(pairs, last_refit))]


def _wandering(pairs: Pairs) -> Iterator[str]:
    settings, later = pairs.settings, pairs.settings.embargo - 1
    # Static means take a window's mean out of the returns, which biases a fit as centring the factors does.
    cleaning = replace(settings.cleaning, center=settings.cleaning.center or settings.steps.static_means)
    factors = pairs.panel.values[pairs.kept][later:]
    return wandering(
        factors, pairs.y[: len(factors)], pairs.panel.names, cleaning, settings.window, settings.horizon
    )


def _broken_assumptions(pairs: Pairs, last_refit: int) -> Iterator[str]:
    settings, horizon = pairs.settings.cleaning, pairs.settings.horizon
    if callable(settings.method) or settings.method == "none":
        return
    if settings.purge < horizon - 1:
        cause = "purge" if settings.method == "cv" else "method"
        yield (
            f"Returns over {horizon} rows overlap, so {settings.method!r} will take noise for signal. "
            f'Leave the {cause} out, or use "cv" with a purge of at least {horizon - 1}.'
        )
    else:
        yield from broken_assumptions(pairs.plain_window(last_refit)[0], settings)
