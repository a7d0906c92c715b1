"""Centre and standardise successive windows from running sums, rather than reading each one afresh.

`cleaning.preparation.prepare` is the plain form of the same thing, and the tests hold this to it.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile
from typing import TYPE_CHECKING

import numpy as np

from quantxcov._typing import Columns, Floats, Integers
from quantxcov.cleaning.modes import Side
from quantxcov.cleaning.preparation import CONSTANT, Scaling, Window, reciprocal
from quantxcov.cleaning.workload import Workload

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_WINDOWS = 256


def running_stacks(
    sides: Sequence[tuple[Floats, Columns]], windows: Sequence[slice], work: Workload
) -> Iterator[Window]:
    """All these windows of the same columns, in stacks.

    Windows that end within one length of the first are a series, and share sums taken in its units. A new
    series starts them afresh, so rounding cannot build up. A series also ends at the first window in which a
    column's level or scale leaves the range where the sums are accurate, as it does after an outlier. No
    window's figures depend on a later row.
    """
    done = 0
    while done < len(windows):
        for stack in _series(sides, windows[done : done + _MOST_WINDOWS], work):
            done += len(stack.matrix)
            yield stack


def _series(
    sides: Sequence[tuple[Floats, Columns]], windows: Sequence[slice], work: Workload
) -> Iterator[Window]:
    first = windows[0]
    windows = list(takewhile(lambda rows: rows.stop < 2 * first.stop - first.start, windows))
    bounds = np.array([(rows.start, rows.stop) for rows in windows]) - first.start
    held = slice(first.start, windows[-1].stop)
    # A later row may overflow here. The series then ends before it is used.
    with np.errstate(over="ignore", invalid="ignore"):
        x, y = (_Sums(raw[held][:, columns], bounds, work.rounded) for raw, columns in sides)
    count = 1 + int(np.logical_and.accumulate(x.accurate[1:] & y.accurate[1:]).sum())
    products, before = np.zeros((y.values.shape[1], x.values.shape[1])), slice(0, 0)
    for (_, length), group in groupby(range(count), lambda at: (at // work.stacked, x.lengths[at])):
        numbers = np.array(list(group))
        factors, returns = _RunningSide.of(x, numbers), _RunningSide.of(y, numbers)
        matrices = np.empty((len(numbers), *products.shape))
        for matrix, number in zip(matrices, numbers.tolist(), strict=True):
            rows = x.rows[number]
            products += y.values[before.stop : rows.stop].T @ x.values[before.stop : rows.stop]
            products -= y.values[before.start : rows.start].T @ x.values[before.start : rows.start]
            matrix[:], before = products, rows
            if (fill := factors.fills.get(number)) is not None:
                matrix += (fill.T @ y.values[rows]).T
            if (fill := returns.fills.get(number)) is not None:
                matrix += fill.T @ factors.filled(number)
        matrices /= length
        matrices -= returns.mean[:, :, None] * factors.mean[:, None]
        matrices *= returns.inverse_scale[:, :, None] * factors.inverse_scale[:, None]
        scalings = (Scaling(side.raw_means[numbers], side.raw_scales[numbers]) for side in (x, y))
        yield Window(factors, returns, next(scalings), next(scalings), np.ones(length), matrices)


class _Sums:
    """One side's rows in the first window's units, and the moments of every window: windows x columns.

    A missing cell is 0 in `values`, and so counts for nothing in any sum.
    """

    def __init__(self, raw: Floats, bounds: Integers, single_precision: bool) -> None:
        starts, stops = bounds.T
        self.rows, self.lengths = [slice(*ends) for ends in bounds.tolist()], (stops - starts).tolist()
        first, missing = raw[: stops[0]], np.isnan(raw)
        self._gaps = np.divmod(np.flatnonzero(missing), raw.shape[1])
        self._gaps_before = self._gaps[0].searchsorted(np.arange(len(raw) + 1))
        counts = np.broadcast_to((stops - starts)[:, None], (len(bounds), raw.shape[1]))
        if self._gaps_before[-1]:
            counts = counts - _window_sums(missing, starts, stops)
        lowest = np.fmin.reduce(first)
        constant = lowest == np.fmax.reduce(first)
        origin = np.where(constant, lowest, np.nansum(first, axis=0) / counts[0])
        self.values = np.subtract(raw, origin, order="C")
        self.values[self._gaps] = 0.0
        first = self.values[: stops[0]]
        unit = np.where(constant, 1.0, np.sqrt(np.einsum("ti,ti->i", first, first) / counts[0]))
        self.values /= unit
        self.working = self.values.astype(np.float32) if single_precision else self.values

        squares = self.values**2
        self.means, mean_squares = (
            _window_sums(part, starts, stops) / counts for part in (self.values, squares)
        )
        variances = mean_squares - self.means**2
        in_range = (variances > 1e-3 + self.means**2 / 100) & (variances < 1e4)
        self.accurate = np.asarray(np.where(constant, mean_squares == 0, in_range).all(axis=1))

        deviations, self.raw_means = np.sqrt(np.maximum(variances, 0.0)), origin + unit * self.means
        deviations[unit * deviations <= CONSTANT * np.abs(self.raw_means)] = 0.0
        self.raw_scales, self.inverse_scales = unit * deviations, reciprocal(deviations)
        # |x~_t|^2 of every row in every window's units, windows x rows, as if missing cells were 0.
        weights = self.inverse_scales**2
        self.norms = weights @ squares.T - (2 * weights * self.means) @ self.values.T
        self.norms += (weights * self.means**2).sum(axis=1, keepdims=True)

    def gaps(self, window: int) -> tuple[Integers, Integers]:
        """The rows, counted from its first, and the columns of a window's missing cells."""
        rows = self.rows[window]
        among = slice(self._gaps_before[rows.start], self._gaps_before[rows.stop])
        return self._gaps[0][among] - rows.start, self._gaps[1][among]

    def fill(self, window: int) -> "csr_array[np.float64] | None":
        """What to add to a window's rows, for each missing cell to be its column's mean."""
        rows = self.rows[window]
        before = self._gaps_before[rows.start : rows.stop + 1]
        if before[0] == before[-1]:
            return None
        from scipy.sparse import csr_array

        columns, shape = self._gaps[1][before[0] : before[-1]], (self.lengths[window], self.values.shape[1])
        return csr_array((self.means[window, columns], columns, before - before[0]), shape)


def _window_sums(values: np.ndarray, starts: Integers, stops: Integers) -> Floats:
    edges = np.union1d(starts, stops)
    running = np.zeros((len(edges), values.shape[1]))
    np.cumsum(np.add.reduceat(values, edges[:-1]), axis=0, out=running[1:])
    return np.asarray(running[edges.searchsorted(stops)] - running[edges.searchsorted(starts)])


class _RunningSide(Side):
    """(rows - mean) * inverse_scale, formed only if a cleaner asks for the values themselves."""

    def __init__(self, sums: _Sums, windows: Integers, fills: "dict[int, csr_array[np.float64]]") -> None:
        self._sums, self._windows, self.fills = sums, windows, fills
        self.mean, self.inverse_scale = sums.means[windows], sums.inverse_scales[windows]
        self._places = [(at, int(window)) for at, window in np.ndenumerate(windows)]
        self._shape = (*windows.shape, sums.lengths[windows.flat[0]])

    @classmethod
    def of(cls, sums: _Sums, windows: Integers) -> "_RunningSide":
        return cls(
            sums, windows, {at: fill for at in windows.tolist() if (fill := sums.fill(at)) is not None}
        )

    def __getitem__(self, window: int) -> Side:
        return _RunningSide(self._sums, self._windows[window, ...], self.fills)

    def filled(self, window: int) -> Floats:
        rows = self._sums.values[self._sums.rows[window]]
        if window in self.fills:
            rows = rows.copy()
            rows[self._sums.gaps(window)] = self.fills[window].data
        return np.asarray(rows)

    def values(self) -> Floats:
        return np.asarray((self.filled(self._windows.item()) - self.mean) * self.inverse_scale)

    def project(self, vectors: Floats) -> Floats:
        sums, readers = self._sums, vectors * self.inverse_scale[..., None]
        rounded = readers.astype(sums.working.dtype, copy=False)
        # Made mode by mode in memory, which is how the cleaner reads them.
        scores = np.empty((*self._shape[:-1], vectors.shape[-1], self._shape[-1]), rounded.dtype)
        for at, window in self._places:
            np.matmul(rounded[at].T, sums.working[sums.rows[window]].T, out=scores[at])
            if window in self.fills:
                scores[at] += (self.fills[window] @ readers[at]).T
        scores -= (readers.mT @ self.mean[..., None]).astype(rounded.dtype)
        return scores.mT

    def squared_norms(self) -> Floats:
        sums, norms = self._sums, np.empty(self._shape)
        for at, window in self._places:
            norms[at] = sums.norms[window, sums.rows[window]]
            if window in self.fills:
                rows, columns = sums.gaps(window)
                norms[at] -= np.bincount(
                    rows, (self.mean[at] * self.inverse_scale[at])[columns] ** 2, self._shape[-1]
                )
        return norms
