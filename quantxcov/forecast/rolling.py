"""Centre and standardise successive windows from running sums, rather than reading each one afresh.

`cleaning.preparation.prepare` is the plain form of the same thing, and the tests hold this to it.
"""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from quantxcov._typing import Columns, Floats, Integers
from quantxcov.cleaning.modes import Side
from quantxcov.cleaning.preparation import CONSTANT, Scaling, Window, reciprocal

_MOST_WINDOWS = 256


class RunningWindows:
    """Windows that end within one length of the first, which has no missing cell.

    They share sums taken in the units of the first. A new series starts them afresh, so rounding cannot
    build up. A series also ends at the first window in which a column's level or scale leaves the range
    where the sums are accurate, as it does after an outlier. No window's figures depend on a later row.
    """

    def __init__(
        self, sides: Sequence[tuple[Floats, Columns]], windows: Sequence[slice], *, single_precision: bool
    ) -> None:
        first = windows[0]
        end = 2 * first.stop - first.start
        windows = list(takewhile(lambda rows: rows.stop < end, windows[:_MOST_WINDOWS]))
        bounds = np.array([(rows.start, rows.stop) for rows in windows]) - first.start
        held = slice(first.start, windows[-1].stop)
        # A later row may be missing or overflow here. The series then ends before it is used.
        with np.errstate(over="ignore", invalid="ignore"):
            self._x, self._y = (
                _Sums(raw[held][:, columns], bounds, single_precision) for raw, columns in sides
            )
        accurate = self._x.accurate & self._y.accurate
        accurate[0] = True
        self._bounds: list[list[int]] = bounds[np.logical_and.accumulate(accurate)].tolist()
        self._given = self._start = self._stop = 0
        self._products = np.zeros((self._y.values.shape[1], self._x.values.shape[1]))

    @property
    def is_over(self) -> bool:
        return self._given == len(self._bounds)

    def next_window(self) -> Window:
        (start, stop), x_rows, y_rows = self._bounds[self._given], self._x.values, self._y.values
        self._products += y_rows[self._stop : stop].T @ x_rows[self._stop : stop]
        self._products -= y_rows[self._start : start].T @ x_rows[self._start : start]
        x, y = (_LazySide(sums, self._given, slice(start, stop)) for sums in (self._x, self._y))
        self._given, self._start, self._stop = self._given + 1, start, stop
        matrix = self._products / (stop - start)
        matrix -= y.mean[:, None] * x.mean
        matrix *= y.inverse_scale[:, None] * x.inverse_scale
        return Window(x, y, x.scaling, y.scaling, np.ones(stop - start), matrix)


class _Sums:
    """One side's rows in the first window's units, and the moments of every window: windows x columns."""

    def __init__(self, raw: Floats, bounds: Integers, single_precision: bool) -> None:
        starts, stops = bounds.T
        first = raw[: stops[0]]
        constant = np.ptp(first, axis=0) == 0
        origin = np.where(constant, first[0], first.mean(axis=0))
        self.values = np.subtract(raw, origin, order="C")
        first = self.values[: stops[0]]
        unit = np.where(constant, 1.0, np.sqrt(np.einsum("ti,ti->i", first, first) / len(first)))
        self.values /= unit
        self.working = self.values.astype(np.float32) if single_precision else self.values

        squares = self.values**2
        self.means, mean_squares = (_window_means(part, starts, stops) for part in (self.values, squares))
        variances = mean_squares - self.means**2
        in_range = (variances > 1e-3 + self.means**2 / 100) & (variances < 1e4)
        self.accurate = np.asarray(np.where(constant, mean_squares == 0, in_range).all(axis=1))

        deviations, self.raw_means = np.sqrt(np.maximum(variances, 0.0)), origin + unit * self.means
        deviations[unit * deviations <= CONSTANT * np.abs(self.raw_means)] = 0.0
        self.raw_scales, self.inverse_scales = unit * deviations, reciprocal(deviations)
        # |x~_t|^2 of every row in every window's units, windows x rows.
        weights = self.inverse_scales**2
        self.norms = weights @ squares.T - (2 * weights * self.means) @ self.values.T
        self.norms += (weights * self.means**2).sum(axis=1, keepdims=True)


def _window_means(values: Floats, starts: Integers, stops: Integers) -> Floats:
    edges = np.union1d(starts, stops)
    running = np.zeros((len(edges), values.shape[1]))
    np.cumsum(np.add.reduceat(values, edges[:-1]), axis=0, out=running[1:])
    sums: Floats = running[edges.searchsorted(stops)] - running[edges.searchsorted(starts)]
    return sums / (stops - starts)[:, None]


class _LazySide(Side):
    """(rows - mean) * inverse_scale, formed only if a cleaner asks for the values themselves."""

    def __init__(self, sums: _Sums, window: int, rows: slice) -> None:
        self._sums, self._window, self._rows = sums, window, rows
        self.mean, self.inverse_scale = sums.means[window], sums.inverse_scales[window]
        self.scaling = Scaling(sums.raw_means[window], sums.raw_scales[window])

    def values(self) -> Floats:
        return np.asarray((self._sums.values[self._rows] - self.mean) * self.inverse_scale)

    def project(self, vectors: Floats) -> Floats:
        rows, readers = self._sums.working[self._rows], vectors.T * self.inverse_scale
        # Made mode by mode in memory, which is how the cleaner reads them.
        scores: Floats = readers.astype(rows.dtype, copy=False) @ rows.T
        scores -= (readers @ self.mean).astype(rows.dtype)[:, None]
        return scores.T

    def squared_norms(self) -> Floats:
        return np.asarray(self._sums.norms[self._window, self._rows])
