"""The ledger: what each mode gained in sample, what cleaning expected of it, and what it then earned."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from quantxcov._hac import errors_of_sums
from quantxcov._typing import Floats, Integers, Mask
from quantxcov._words import name_some
from quantxcov.cleaning.model import select_modes
from quantxcov.cleaning.preparation import reciprocal
from quantxcov.errors import InputError
from quantxcov.forecast.pairs import Pairs
from quantxcov.forecast.refits import Refit

ENTRIES = ("predicted", "forecast", "realized")
# All rows, the top modes, one characteristic, or a list of modes and characteristics.
Choice: TypeAlias = int | str | Iterable[int | str] | None


@dataclass(frozen=True, eq=False)
class Ledger:
    """s_k and c_k by refit date, and y . pi_k by the date on which it is earned.

    `fits` gives, for each row of `realized`, the row of the other two that served it.
    """

    singular_values: pd.DataFrame
    cleaned_values: pd.DataFrame
    realized: pd.DataFrame
    fits: Integers
    horizon: int

    @cached_property
    def characteristics(self) -> list[str]:
        """The columns after the modes. The s and c of each are its portfolio's mean, and the expected one."""
        return [label for label in self.realized.columns if isinstance(label, str)]

    @property
    def mode_count(self) -> int:
        return self.realized.shape[1] - len(self.characteristics)

    @cached_property
    def gains(self) -> pd.DataFrame:
        return self._summary(*self._entries()).set_axis(self.realized.columns)

    def total(self, modes: Choice = None) -> "pd.Series[float]":
        history = self.history(modes).to_numpy()
        return self._summary(*history.T[:, :, None]).iloc[0].rename("total")

    def history(self, modes: Choice = None) -> pd.DataFrame:
        chosen = self.chosen(modes).astype(np.float64)
        sums = {name: entry @ chosen for name, entry in zip(ENTRIES, self._entries(), strict=True)}
        return pd.DataFrame(sums, self.realized.index)

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> "Ledger":
        """The ledger of the gains earned on these dates or between them."""
        kept = self.realized.index.slice_indexer(first, last)
        return Ledger(
            self.singular_values, self.cleaned_values, self.realized.iloc[kept], self.fits[kept], self.horizon
        )

    def chosen(self, choice: Choice) -> Mask:
        labels, names = self.realized.columns, self.characteristics
        if choice is None or not names:
            return select_modes(choice, len(labels))  # type: ignore[arg-type]
        if not isinstance(choice, Iterable):
            return np.append(select_modes(choice, self.mode_count), np.zeros(len(names), dtype=bool))
        listed = [choice] if isinstance(choice, str) else list(choice)
        for label in listed:
            if label not in labels:
                raise InputError(f"The ledger has no row {label!r}. It has {name_some(labels, 12)}.")
        return labels.isin(listed)

    def _entries(self) -> tuple[Floats, Floats, Floats]:
        s, c = self.singular_values.to_numpy(), self.cleaned_values.to_numpy()
        # Sums round by memory layout, and a loaded result must give the same digits as the saved one.
        return (s * s)[self.fits], (s * c)[self.fits], np.ascontiguousarray(self.realized)

    def _summary(self, predicted: Floats, forecast: Floats, realized: Floats) -> pd.DataFrame:
        """Sums over dates, and ratios of sums, with the delta method's error."""
        sums = dict(zip(ENTRIES, (part.sum(axis=0) for part in (predicted, forecast, realized)), strict=True))
        per_predicted = reciprocal(sums["predicted"])
        ratio = sums["realized"] * per_predicted
        return pd.DataFrame(sums).assign(
            cleaned_ratio=sums["forecast"] * per_predicted,
            realized_ratio=ratio,
            std_error=errors_of_sums(realized - ratio * predicted, self.horizon) * per_predicted,
        )


class LedgerKeeper:
    """Enters each refit as it comes. Modes that a smaller universe lacks are entered as null."""

    def __init__(self, pairs: Pairs, labels: pd.Index) -> None:
        self._pairs, self._labels = pairs, labels
        self._realized = np.zeros((pairs.end, len(labels)))
        self._fits = np.full(pairs.end, -1)
        self.starts: list[int] = []
        self._spectra: list[tuple[Floats, Floats]] = []

    def add(self, refit: Refit) -> None:
        s = refit.model.singular_values
        self.enter(refit.rows, s, refit.model.cleaned_values, refit.outcomes * refit.scores * s)

    def enter(self, rows: slice, empirical: Floats, cleaned: Floats, realized: Floats) -> None:
        self._realized[rows, : len(empirical)] = realized
        self._fits[rows] = len(self.starts)
        self.starts.append(rows.start)
        self._spectra.append((empirical, cleaned))

    def ledger(self) -> Ledger:
        pairs, dates, modes = self._pairs, self._pairs.market.dates, self._labels
        spectra = np.zeros((2, len(self.starts), len(modes)))
        for fit, values in enumerate(self._spectra):
            spectra[:, fit, : len(values[0])] = values
        singular, cleaned = (pd.DataFrame(values, dates[self.starts], modes) for values in spectra)
        scored = np.flatnonzero(pairs.usable[: pairs.end] & (self._fits >= 0))
        realized = pd.DataFrame(
            self._realized[scored], dates[scored + pairs.settings.reach], modes, copy=False
        )
        return Ledger(singular, cleaned, realized, self._fits[scored], pairs.settings.horizon)
