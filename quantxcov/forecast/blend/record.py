"""What each part of a blend promised and then earned, and the weight that this record gives it."""

from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov._hac import errors_of_sums
from quantxcov._typing import Floats
from quantxcov.cleaning.model import Model
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.forecast.calibration import LARGEST_MULTIPLIER, PRIOR_DEVIATION
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.scaling import LARGEST_MOVE

# The record fades by e over this many windows, since edges come and go.
_MEMORY = 4.0


class Blend(NamedTuple):
    """What a walk keeps of a blend. `Walk.parts` and `Walk.shared_slopes` document the tables."""

    parts: pd.DataFrame
    shared_slopes: pd.DataFrame


def taming(scores: Floats, model: Model) -> Floats:
    """A weight for each row, in a column. One wild factor would otherwise be the whole record."""
    usual, sizes = LARGEST_MOVE**2 * model.score_variances.sum(), np.vecdot(scores, scores)
    return np.where(sizes > usual, usual * reciprocal(sizes), 1.0)[:, None]


class PartRecord:
    """A Bayesian regression of past returns on the parts' past forecasts, weighted by inverse covariance.

    Before any record each multiplier is 1, give or take an amount of its own and another in common.
    `kinds` has each part's memory and name, and parts that share both are weighed together.

    Attributes:
        groups: multipliers x parts, 1 where the part takes that multiplier.
    """

    def __init__(self, pairs: Pairs, kinds: list[tuple[int, str]]) -> None:
        distinct = list(dict.fromkeys(kinds))
        self.groups = np.array([[kind == one for kind in kinds] for one in distinct], dtype=np.float64)
        self._names, count = [name for _, name in distinct], len(distinct)
        self._pairs, self._prior = pairs, np.linalg.inv(PRIOR_DEVIATION**2 * (np.eye(count) + 1))
        # Entries wait until their outcomes are known.
        self._waiting: deque[tuple[int, Floats, Floats]] = deque()
        self._gram, self._products, self._noise, self._row = np.zeros((count, count)), np.zeros(count), 0.0, 0
        self._promised, self._realized = np.zeros((2, pairs.end, count))
        self._entered = np.zeros(pairs.end, dtype=bool)

    def multipliers(self, row: int) -> Floats:
        """From the outcomes that are known at the close of this row."""
        from scipy.optimize import lsq_linear

        settings = self._pairs.settings
        kept, self._row = np.exp((self._row - row) / (_MEMORY * settings.window)), row
        self._gram, self._products, self._noise = kept * self._gram, kept * self._products, kept * self._noise
        while self._waiting and self._waiting[0][0] + settings.embargo <= row:
            _, gram, products = self._waiting.popleft()
            self._gram += gram
            self._products += products
            self._noise += float(products.sum()) ** 2
        if not (size := self._gram.sum()) > 0:
            return np.ones(len(self._products))
        # A short record may not understate the noise that independent returns would give.
        noise = settings.horizon * max(self._noise / size, 1.0)
        curvature, pull = self._gram / noise + self._prior, self._products / noise + self._prior.sum(axis=1)
        best = np.linalg.solve(curvature, pull)
        if best.min() < 0 or best.max() > LARGEST_MULTIPLIER:
            root = np.linalg.cholesky(curvature).T
            best = lsq_linear(root, root @ best, (0, LARGEST_MULTIPLIER), "bvls").x
        return np.asarray(best, dtype=np.float64)

    def add(self, rows: slice, grams: Floats, products: Floats, multipliers: Floats) -> None:
        """Score these rows, from each one's products of the parts with one another and with the returns."""
        self._promised[rows], self._realized[rows] = grams @ multipliers * multipliers, products * multipliers
        self._entered[rows] = self._pairs.usable[rows]

    def learn(self, rows: slice, grams: Floats, products: Floats) -> None:
        """The same, with outliers tamed, for later multipliers."""
        entries = zip(range(rows.start, rows.stop), grams, products, strict=True)
        self._waiting.extend(entry for entry in entries if self._pairs.usable[entry[0]])

    def table(self, rows: slice, order: list[str]) -> pd.DataFrame:
        """Sums over these rows, for the parts of each name together, and for all."""
        labels = pd.Index([*order, "all"], name="part")
        groups = np.array(
            [[label in (name, "all") for label in labels] for name in self._names], dtype=np.float64
        )
        promised, realized = (
            side[rows][self._entered[rows]] @ groups for side in (self._promised, self._realized)
        )
        per_promised = reciprocal(promised.sum(axis=0))
        ratios = realized.sum(axis=0) * per_promised
        errors = errors_of_sums(realized - ratios * promised, self._pairs.settings.horizon)
        columns = {"forecast": promised.sum(axis=0), "realized": realized.sum(axis=0), "ratio": ratios}
        return pd.DataFrame(columns | {"std_error": errors * np.abs(per_promised)}, labels)
