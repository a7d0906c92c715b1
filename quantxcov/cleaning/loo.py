"""The default cleaner: leave one date out, from a single SVD."""

import numpy as np

from quantxcov._typing import Floats, Integers
from quantxcov.cleaning.modes import Complexes, Modes, non_increasing

# Values are smoothed over this many standard errors of s_k.
BANDWIDTH = 1.5
# Past this many modes, the fast path evaluates L at modes this many bandwidths apart, and interpolates.
_MANY_MODES, _NODE_SPACING = 32, 0.2
# The shortcuts fail where the variances of the modes' scores span the first factor, or the second if most
# dates are also quieter than `_QUIET` of the mean; and where one date has this share of all the products.
_WIDEST_SPAN, _WIDE_SPAN, _QUIET, _ONE_DATE = 1e5, 100, 0.1, 0.95


def leave_one_out(modes: Modes, *, centred: bool = False, fast: bool = False) -> Floats:
    """c_k / s_k = Im L / Im H at z = s_k + i eta_k, sharpened; then c is made monotone and non-negative."""
    s, products = modes.singular_values, modes.factor_scores * modes.asset_scores
    rows = len(products)
    # Leaving a date out moves the mean too. The algebra is then that of one row fewer.
    divisor = rows - float(modes.weights @ modes.weights) / rows if centred else rows
    eta = np.sqrt(np.vecdot(products.T, products.T), dtype=np.float64) * (BANDWIDTH / rows)
    nodes = _nodes(s, eta) if fast and len(s) > _MANY_MODES else slice(None)
    z = s[nodes] + 1j * eta[nodes]

    def at_all_modes(values: Floats) -> Floats:
        return values if len(z) == len(s) else np.interp(-s, -z.real, values)

    squares = (s * s)[:, None]
    kernel = (squares / (z * z - squares)).imag / divisor
    h = kernel.sum(axis=0)
    smoothed = left_out_function(modes, z, divisor).imag / h
    # Im L / Im H is a local mean of the ratios, which dilutes the strong modes with the many weak ones.
    # Smoothing once more shows how much one pass takes, and that is added back: Tukey's twicing.
    ratios = 2 * smoothed - at_all_modes(smoothed) @ kernel / h
    return _monotone_and_positive(s * at_all_modes(ratios), s)


def shortcuts_fail(modes: Modes) -> bool:
    """Whether single precision or interpolation would be used, and would lose the weak modes.

    That happens when a few dates or directions carry the window: after a change of scale, an outlier, or in
    levels that trend. A forecast divides by each mode's variance, so it magnifies what is lost.
    """
    if modes.factor_scores.dtype == np.float64 and len(modes.singular_values) <= _MANY_MODES:
        return False
    for scores, norms in ((modes.factor_scores, modes.factor_norms), (modes.asset_scores, modes.asset_norms)):
        variances = np.vecdot(scores.T, scores.T)
        most, least = variances.max(), variances.min()
        if most > _WIDEST_SPAN * least:
            return True
        if most > _WIDE_SPAN * least and 2 * np.count_nonzero(norms < _QUIET * norms.mean()) > len(norms):
            return True
    products = modes.factor_norms * modes.asset_norms
    return bool(products.max() > _ONE_DATE * products.sum())


def left_out_function(modes: Modes, z: Complexes, divisor: float) -> Complexes:
    """L(z) = sum_t y_t' (z^2 - C_-t C_-t')^-1 C_-t x_t / N^2 with C_-t = C - y_t x_t' / N, for N = divisor.

    Leaving a date out changes C by rank one, so Woodbury's identity gives each term from C's own SVD:
    it is 1 - (1 + h) / ((1 + h)^2 - alpha beta). It is computed in the precision of the scores.
    """
    s, p, q = modes.singular_values[:, None], modes.factor_scores, modes.asset_scores
    precision = np.result_type(p, np.complex64)

    # 1 + h, alpha and beta are each a real matrix, by date, times a complex one, by z. A last column brings
    # in the 1, or the whole squared norm, part of which lies outside the modes.
    by_date = np.empty((3, len(s) + 1, len(p)), p.dtype)
    for part, left, right in zip(by_date, (p, p, q), (q, p, q), strict=True):
        np.multiply(left.T, right.T, out=part[:-1])
    by_date[0, -1], by_date[1, -1], by_date[2, -1] = 1.0, modes.factor_norms, modes.asset_norms
    by_z = np.empty((3, len(s) + 1, len(z)), precision)
    by_z[0, :-1], by_z[0, -1] = s / divisor / (z * z - s * s), 1.0
    by_z[1:, :-1], by_z[1:, -1] = by_z[0, :-1] * (s / z), 1 / (z * divisor)

    # In place, because fresh memory costs a small window more than the arithmetic does.
    one_plus_h, alpha, beta = (by_date.mT @ by_z.view(p.dtype)).view(precision)
    alpha *= beta
    denominator = np.square(one_plus_h, out=beta)
    denominator -= alpha
    one_plus_h *= np.reciprocal(denominator, out=denominator)
    total = (np.ones(len(p), p.dtype) @ one_plus_h.view(p.dtype)).view(precision)
    return np.asarray((len(p) - total) / divisor, dtype=np.complex128)


def _nodes(s: Floats, eta: Floats) -> Integers:
    """Modes at even steps of s / eta, with the ends of the spectrum and of every gap in it."""
    steps = (s[:-1] - s[1:]) / (_NODE_SPACING * np.minimum(eta[:-1], eta[1:]))
    ends, wanted = steps.cumsum(), np.ones(len(s), dtype=bool)
    wanted[1:-1] = (ends[:-1] % 1 < steps[:-1]) | (steps[1:] > 1)
    return np.flatnonzero(wanted)


def _monotone_and_positive(values: Floats, s: Floats) -> Floats:
    """Isotonic regression and a clip at 0.

    On noise, both add to the forecast gain sum s_k c_k. What they add is taken back from every mode alike,
    which costs a strong mode next to nothing.
    """
    clipped = np.maximum(non_increasing(values), 0.0)
    if not clipped[0]:
        return clipped
    return np.maximum(clipped - s @ (clipped - values) / (s @ (clipped > 0)), 0.0)
