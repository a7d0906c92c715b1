"""What the name of a column says that it holds. The patterns match names without case or punctuation."""

import re
from collections.abc import Iterable

from quantxcov.files.vocabulary import simplify

MARKET = re.compile(r"(mkt|market|rm)(rf)?|benchmark|crspspvw|vwretd")
_EXCESS = re.compile(r"(mkt|market|rm)rf|.*excess.*")
# French's long-short factors. Any of these alone may be a ticker.
_LONG_SHORT = {"smb", "hml", "rmw", "cma", "mom", "umd", "wml"}


def named(labels: Iterable[str], usual: re.Pattern[str]) -> list[str]:
    return [label for label in labels if usual.fullmatch(simplify(label))]


def excess_returns(labels: Iterable[str]) -> list[str]:
    """The columns whose names say that they are net of cash."""
    names = {label: simplify(str(label)) for label in labels}
    has_factors = len(_LONG_SHORT & set(names.values())) > 1
    return [
        label
        for label, name in names.items()
        if _EXCESS.fullmatch(name) or (has_factors and name in _LONG_SHORT)
    ]
