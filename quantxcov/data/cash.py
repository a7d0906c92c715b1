"""Whether a series is what cash earned in each row, or an annual rate, or percent."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from quantxcov._words import show_date
from quantxcov.data.calendars import Calendar
from quantxcov.data.flows import Flow

# Over a year. US bills have paid 15%, while a monthly series of annual rates reads twelve times too high.
_USUAL_MOST, _MOST, _LEAST, _MOST_VOLATILITY = 0.2, 0.5, -0.05, 0.05
# The most over a spell of years. US bills have paid 9% for ten, and 12% for three.
_SPELLS = ((10, 0.1, "ten years"), (3, 0.14, "three years"), (1, _USUAL_MOST, "year"))
# The usual names of the return of cash, in lower case and with letters and digits alone.
CASH = re.compile(r"(rf|rfree|riskfree)\d*|riskfree(rate|return)|cash")
# In a series' `attrs`: its units were stated, and have been judged.
JUDGED = "quantxcov_cash_judged"


def is_possible(rate: float) -> bool:
    """Whether cash could earn this in a year."""
    return _LEAST < rate < _MOST


class CashUnits(NamedTuple):
    """What a series of cash comes to, as it was read.

    Attributes:
        mean, per_year: its mean value, and its rows in a year.
        rate: the mean as an annual rate.
        spell: words on a spell of years that is too high, if the mean hides one.
        is_risky: it moves too much for cash.
    """

    mean: float
    per_year: float
    rate: float
    spell: str | None
    is_risky: bool

    @classmethod
    def of(cls, flow: Flow, calendar: Calendar, *, annual: bool = False) -> Self:
        whole = flow.frame.iloc[:, 0]
        used = whole[calendar.dates[0] : calendar.dates[-1]]
        per_year = flow.calendar.periods_per_year if len(whole) > 1 else calendar.periods_per_year
        scale = 1 if annual else per_year
        # Rates may have been near 0 in either the whole series or the part that is used.
        mean, spell = max((float(part.mean()) for part in (whole, used) if len(part)), key=abs), None
        for years, most, words in _SPELLS:
            rates = scale * used.rolling(max(round(years * per_year), 1)).mean()
            if rates.max() > most:
                end = show_date(used.index[int(np.nanargmax(rates))])
                spell = f"comes to {rates.max():,.0%} a year in the {words} up to {end}"
        volatility = whole.diff().std() * scale / (2 * per_year) ** 0.5
        is_risky = bool((whole < 0).any() and volatility > _MOST_VOLATILITY)
        return cls(mean, per_year, mean * scale, spell, is_risky)

    @property
    def is_usual(self) -> bool:
        return _LEAST < self.rate < _USUAL_MOST

    def advice(self, remedies: Sequence[str | None] | None = None) -> str:
        """A sentence for each reading that cash could have earned, with its remedy if it has one."""
        rows = round(self.per_year)
        readings = {
            "annual rates in percent": self.mean / 100,
            "annual rates in decimals": self.mean,
            "percent earned in each row": self.mean * self.per_year / 100,
            "decimals earned in each row": self.mean * self.per_year,
        }
        remedies = remedies or [*(f"divide it by {by}" for by in (100 * rows, rows, 100)), None]
        sentences = [
            f"If it holds {reading}, {remedy} ({rate:.2%} a year)."
            for (reading, rate), remedy in zip(readings.items(), remedies, strict=True)
            if remedy and is_possible(rate)
        ]
        return " ".join(sentences) or "Give interest rates or returns, not prices."

    def doubts(self, name: str) -> Iterator[str]:
        """A note, since some currencies have paid this much."""
        if self.is_risky:
            yield f"{name} moves like a risky asset. Give the return of cash in each row."
        elif not self.is_usual or self.spell:
            problem = self.spell if self.is_usual else f"comes to {self.rate:,.0%} a year"
            yield f"{name} {problem}, read as the decimal return of cash in each row. {self.advice()}"
