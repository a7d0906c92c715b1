"""The rows of a walk's ledger: its numbered modes, and then its named characteristics. It may have none."""

from typing import Any

from quantxcov.forecast.walk import Walk


def mode_count(walk: Walk) -> int:
    return 0 if walk._ledger is None else walk._ledger.mode_count


def traded(walk: Walk) -> list[Any]:
    """The labels of the rows that are in the forecasts."""
    if walk._ledger is None:
        return []
    return list(walk._ledger.realized.columns[walk._ledger.chosen(walk._traded)])
