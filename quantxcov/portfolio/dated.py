"""A table that a rule carries, dated when it was known."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from quantxcov._settings import table_record
from quantxcov._typing import Floats
from quantxcov._words import show_span
from quantxcov.data.calendars import Calendar
from quantxcov.data.frames import as_dated_frame
from quantxcov.data.zones import with_zone, zone_of


@dataclass(frozen=True, eq=False, repr=False)
class DatedTable:
    """A copy that compares and prints by its contents, as a rule's other settings do."""

    frame: pd.DataFrame

    @classmethod
    def of(cls, table: pd.DataFrame, name: str) -> Self:
        frame = as_dated_frame(table, name)
        return cls(with_zone(frame.copy(), zone_of(frame)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DatedTable) and self.frame.equals(other.frame)

    def __hash__(self) -> int:
        return hash(table_record(self.frame)["sha256"])

    def __repr__(self) -> str:
        return f"<{self.frame.shape[1]} columns, {show_span(self.frame.index)}>"

    def known_from(self, calendar: Calendar) -> pd.DatetimeIndex:
        own = Calendar.of(self.frame, calendar.frequency if len(self.frame) < 2 else None)
        return calendar.known_from(own.dates, own)

    def latest(self, labels: pd.Index) -> Callable[[pd.Timestamp, Calendar], Floats]:
        """A function from a close to each label's latest value, however old, or NaN before its first."""
        values = self.frame.reindex(columns=labels).ffill().to_numpy()
        values, known = np.vstack([np.full(len(labels), np.nan), values]), None

        def on(date: pd.Timestamp, calendar: Calendar) -> Floats:
            nonlocal known
            known = self.known_from(calendar).to_numpy() if known is None else known
            return np.asarray(values[np.count_nonzero(known <= date.to_datetime64())])

        return on
