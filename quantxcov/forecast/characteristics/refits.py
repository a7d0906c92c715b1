"""The fits of characteristics, one refit at a time: each memory's slopes, and the modes that time them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from quantxcov._typing import Columns, Floats, Integers, Progress
from quantxcov.cleaning.model import Model, fit_model
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.blend.refits import Steadier
from quantxcov.forecast.characteristics.pairs import PortfolioPairs
from quantxcov.forecast.characteristics.slopes import Evidence
from quantxcov.forecast.pairs import FitColumns


class Layout(NamedTuple):
    """The parts of a forecast side by side: for each memory its modes, and then its characteristics.

    A part's slopes are its loadings, times its score, times its size. A characteristic's score is 1.

    Attributes:
        loadings: characteristics x parts.
        scores: rows x parts. `per_spread` turns them into standard deviations, signed as the size is.
        ratios: the share of each part's in-sample gain that should survive.
    """

    loadings: Floats
    scores: Floats
    sizes: Floats
    per_spread: Floats
    ratios: Floats


@dataclass(frozen=True, eq=False)
class SlopeRefit:
    """The fit made at the close of the first of `rows`. `evidence` and `model` are the window's own.

    Attributes:
        chosen: the characteristics that they cover. The other arrays cover all.
        scores_on: the layout's scores on any rows.
        typical: a root of the second moments of the slopes in sample, were nothing shrunk or cleaned.
        empirical, cleaned, realized: its entries in the ledger. The last reads later returns.
    """

    rows: slice
    factors: Integers
    chosen: Integers
    evidence: Evidence
    model: Model | None
    layout: Layout
    scores_on: Callable[[slice], Floats]
    typical: Floats
    empirical: Floats
    cleaned: Floats
    realized: Floats


def slope_refits(
    pairs: PortfolioPairs, starts: list[int], mode_count: int, progress: Progress | None = None
) -> Iterator[SlopeRefit]:
    """The fit of each of these rows on which some characteristic and some factor have enough history."""
    settings, steady = pairs.settings, pairs.settings.steps.steady
    memories = settings.steps.lengths(settings.window)
    steadiers = [Steadier(mode_count, steady * settings.window) if steady else None for _ in memories]
    for number, (start, stop) in enumerate(zip(starts, [*starts[1:], pairs.end], strict=True), start=1):
        if (columns := pairs.columns(start)) is not None:
            columns = columns._replace(
                factors=np.arange(pairs.x.shape[1])[columns.factors],
                assets=np.arange(len(pairs.assets))[columns.assets],
            )
            fits: list[tuple[Evidence, Model | None]] = []
            for memory, steadier in zip(pairs.memories(start), steadiers, strict=True):
                model = None
                if mode_count:
                    model = fit_model(
                        pairs.timing_window(memory, columns), settings.cleaning, fast=not settings.exact
                    )
                    model = steadier(start, model) if steadier else model
                fits.append((pairs.evidence(memory, columns.assets), model))
            yield _refit(pairs, slice(start, stop), columns, fits, mode_count)
        if progress is not None:
            progress(number, len(starts))


def _refit(
    pairs: PortfolioPairs,
    rows: slice,
    columns: FitColumns,
    fits: list[tuple[Evidence, Model | None]],
    modes: int,
) -> SlopeRefit:
    chosen, count, (evidence, model) = np.asarray(columns.assets), len(pairs.assets), fits[0]
    by_memory = [_parts(pairs, rows, columns, *fit, modes) for fit in fits]
    layout = Layout(*(np.concatenate(part, axis=-1) for part in zip(*by_memory, strict=True)))
    layout.sizes[:] /= len(fits)

    later = np.nan_to_num(pairs.portfolios.record(rows).returns[:, chosen])
    per_risk = pairs.per_risk(rows.start, chosen)
    (empirical, cleaned), realized = np.zeros((2, modes + count)), np.zeros((len(later), modes + count))
    slopes, mean = layout.sizes.reshape(len(fits), -1).sum(axis=0)[modes + chosen], evidence.mean * per_risk
    empirical[modes + chosen], realized[:, modes + chosen] = np.abs(mean), later * per_risk * mean
    cleaned[modes + chosen] = np.sign(mean) * (evidence.overlap @ slopes) * per_risk
    # The errors count too, or a window that happened to show nothing would size other memories without bound.
    roots = [evidence.least_squares[:, None], evidence.errors]
    if model is not None:
        s, own = model.singular_values, slice(len(model.singular_values))
        empirical[own], cleaned[own] = s, model.cleaned_values
        realized[:, own] = later @ model.directions * layout.scores[:, own] * s
        roots.append(evidence.inverse @ model.uncleaned_root)
    typical = np.zeros((count, sum(root.shape[1] for root in roots)))
    typical[chosen] = np.hstack(roots)
    factors = np.asarray(columns.factors)
    scores_on = partial(_scores, pairs, factors, [model for _, model in fits], modes)
    return SlopeRefit(
        rows, factors, chosen, evidence, model, layout, scores_on, typical, empirical, cleaned, realized
    )


def _scores(
    pairs: PortfolioPairs, factors: Columns, models: list[Model | None], modes: int, rows: slice
) -> Floats:
    scores = np.ones((rows.stop - rows.start, len(models), modes + len(pairs.assets)))
    for memory, model in enumerate(models):
        if model is not None:
            scores[:, memory, : len(model.singular_values)] = model.scores(pairs.factors[rows, factors])
    return scores.reshape(len(scores), -1)


def _parts(
    pairs: PortfolioPairs,
    rows: slice,
    columns: FitColumns,
    evidence: Evidence,
    model: Model | None,
    modes: int,
) -> Layout:
    """Those of one memory."""
    chosen, count = np.asarray(columns.assets), len(pairs.assets)
    loadings, scores = (
        np.eye(count, modes + count, modes),
        _scores(pairs, columns.factors, [model], modes, rows),
    )
    sizes, per_spread, ratios = np.zeros((3, modes + count))
    slopes = evidence.least_squares if pairs.settings.cleaning.method == "none" else evidence.shrunk()
    sizes[modes + chosen], per_spread[modes + chosen] = slopes, np.sign(slopes)
    ratios[modes + chosen] = (evidence.overlap @ slopes * reciprocal(evidence.mean)).clip(0, 1)
    if model is not None:
        own = slice(len(model.singular_values))
        loadings[chosen, own] = evidence.inverse @ model.asset_scaling.loadings(model.asset_vectors)
        sizes[own] = model.slopes
        per_spread[own] = reciprocal(np.sqrt(model.score_variances))
        ratios[own] = model.cleaned_values * reciprocal(model.singular_values)
    return Layout(loadings, scores, sizes, per_spread, ratios)
