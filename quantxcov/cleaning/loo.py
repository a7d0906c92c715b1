"""The default cleaner: leave one date out, from a single SVD."""

import numpy as np

from quantxcov._typing import Floats, Integers
from quantxcov.cleaning.modes import Complexes, Modes, non_increasing
from quantxcov.cleaning.preparation import reciprocal

# Values are smoothed over this many standard errors of s_k.
BANDWIDTH = 1.5
# Past this many modes, the fast path evaluates L at modes this many bandwidths apart, and interpolates.
MANY_MODES, _NODE_SPACING = 32, 0.2
# The shortcuts fail where the variances of the modes' scores span the first factor, or the second if most
# dates are also quieter than `_QUIET` of the mean; and where one date has this share of all the products.
_WIDEST_SPAN, _WIDE_SPAN, _QUIET, _ONE_DATE = 1e5, 100, 0.1, 0.95


def leave_one_out(modes: Modes, *, centred: bool = False, fast: bool = False) -> Floats:
    """c_k / s_k = Im L / Im H at z = s_k + i eta_k, sharpened; then c is made monotone and non-negative.

    The modes may be those of a stack of windows, if they are too few to be interpolated.
    """
    s, products = modes.singular_values, (modes.factor_scores * modes.asset_scores).mT
    rows = products.shape[-1]
    # Leaving a date out moves the mean too. The algebra is then that of one row fewer.
    divisor = rows - float(modes.weights @ modes.weights) / rows if centred else rows
    eta = np.sqrt(np.vecdot(products, products), dtype=np.float64) * (BANDWIDTH / rows)
    z = s + 1j * eta
    if fast and s.shape[-1] > MANY_MODES:
        z = z[_nodes(s, eta)]

    def at_all_modes(values: Floats) -> Floats:
        return values if z.shape == s.shape else np.interp(-s, -z.real, values)

    kernel = s[..., None] * _resolvent(s, z, divisor).imag
    h = kernel.sum(axis=-2)
    smoothed = left_out_function(modes, z, divisor).imag / h
    # Im L / Im H is a local mean of the ratios, which dilutes the strong modes with the many weak ones.
    # Smoothing once more shows how much one pass takes, and that is added back: Tukey's twicing.
    ratios = 2 * smoothed - (at_all_modes(smoothed)[..., None, :] @ kernel)[..., 0, :] / h
    return _monotone_and_positive(s * at_all_modes(ratios), s)


def shortcuts_fail(modes: Modes) -> bool:
    """Whether single precision or interpolation would be used, and would lose the weak modes of any window.

    That happens when a few dates or directions carry the window: after a change of scale, an outlier, or in
    levels that trend. A forecast divides by each mode's variance, so it magnifies what is lost.
    """
    if modes.factor_scores.dtype == np.float64 and modes.singular_values.shape[-1] <= MANY_MODES:
        return False
    for scores, norms in ((modes.factor_scores, modes.factor_norms), (modes.asset_scores, modes.asset_norms)):
        variances = np.vecdot(scores.mT, scores.mT)
        most, least = variances.max(axis=-1), variances.min(axis=-1)
        if (wide := most > _WIDE_SPAN * least).any():
            quiet = (norms < _QUIET * norms.mean(axis=-1, keepdims=True)).mean(axis=-1) > 0.5
            if ((most > _WIDEST_SPAN * least) | (wide & quiet)).any():
                return True
    products = modes.factor_norms * modes.asset_norms
    return bool((products.max(axis=-1) > _ONE_DATE * products.sum(axis=-1)).any())


def left_out_function(modes: Modes, z: Complexes, divisor: float) -> Complexes:
    """L(z) = sum_t y_t' (z^2 - C_-t C_-t')^-1 C_-t x_t / N^2 with C_-t = C - y_t x_t' / N, for N = divisor.

    Leaving a date out changes C by rank one, so Woodbury's identity gives each term from C's own SVD:
    it is 1 - (1 + h) / ((1 + h)^2 - alpha beta). It is computed in the precision of the scores.
    """
    s, by_date = modes.singular_values, _by_date(modes)
    resolvent = _resolvent(s, z, divisor)
    real, rows = by_date.dtype, by_date.shape[-1]
    precision, per_z = np.result_type(real, np.complex64), 1 / z[..., None, :]
    by_z = np.empty((*by_date.shape[:-1], z.shape[-1]), precision)
    by_z[..., 0, :-1, :], by_z[..., 0, -1, :] = resolvent, 1.0
    by_z[..., 1, :-1, :], by_z[..., 1, -1:, :] = resolvent * s[..., None] * per_z, per_z / divisor
    by_z[..., 2, :, :] = by_z[..., 1, :, :]

    # A window at a time and in place, so that the terms stay in the processor's cache.
    terms, total = np.empty((3, rows, z.shape[-1]), precision), np.empty(z.shape, precision)
    (one_plus_h, alpha, beta), ones = terms, np.ones(rows, real)
    for window in np.ndindex(z.shape[:-1]):
        np.matmul(by_date[window].mT, by_z[window].view(real), out=terms.view(real))
        alpha *= beta
        denominator = np.multiply(one_plus_h, one_plus_h, out=beta)
        denominator -= alpha
        one_plus_h *= np.reciprocal(denominator, out=denominator)
        total[window] = (ones @ one_plus_h.view(real)).view(precision)
    return np.asarray((rows - total) / divisor, dtype=np.complex128)


def _resolvent(s: Floats, z: Complexes, divisor: float) -> Complexes:
    """s_k / (z^2 - s_k^2) / N, modes x z."""
    return np.asarray((s / divisor)[..., None] / ((z * z)[..., None, :] - (s * s)[..., None]))


def _by_date(modes: Modes) -> Floats:
    """1 + h, alpha and beta are each a real matrix, by date, times a complex one, by z. These are the first.

    A last row brings in the 1, or the whole squared norm, part of which lies outside the modes.
    """
    p, q = modes.factor_scores.mT, modes.asset_scores.mT
    by_date = np.empty((*p.shape[:-2], 3, p.shape[-2] + 1, p.shape[-1]), p.dtype)
    for part, (left, right) in enumerate(((p, q), (p, p), (q, q))):
        np.multiply(left, right, out=by_date[..., part, :-1, :])
    last = by_date[..., -1, :]
    last[..., 0, :], last[..., 1, :], last[..., 2, :] = 1.0, modes.factor_norms, modes.asset_norms
    return by_date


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
    monotone = [non_increasing(window) for window in values.reshape(-1, values.shape[-1])]
    clipped = np.maximum(monotone, 0.0).reshape(values.shape)
    added, bearers = np.vecdot(s, clipped - values)[..., None], np.vecdot(s, clipped > 0)[..., None]
    return np.asarray(np.maximum(clipped - added * reciprocal(bearers), 0.0))
