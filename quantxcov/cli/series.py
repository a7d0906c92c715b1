"""What the files of cash, a benchmark and risk factors share: columns' names, and complaints."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd

from quantxcov._words import name_some
from quantxcov.cli.data import Reading
from quantxcov.errors import InputError
from quantxcov.files.vocabulary import simplify

# The names that such columns go by, without case or punctuation.
MARKET = re.compile(r"(mkt|market|rm)(rf)?|benchmark|crspspvw|vwretd")
# French's long-short factors. Any of these alone may be a ticker.
_LONG_SHORT = {"smb", "hml", "rmw", "cma", "mom", "umd", "wml"}


def one_column(
    path: Path, reading: Reading, role: str, usual: re.Pattern[str], notes: list[str]
) -> "tuple[pd.Series[float], pd.DataFrame]":
    """The column that was asked for, or the only one, or the only one with a usual name. Also the table."""
    table = replace(reading, columns=None).read(path)
    names = list(reading.pick(table, path).columns)
    if len(names) > 1 and reading.columns is None and len(found := named(names, usual)) == 1:
        names = found
        notes.append(f"{path}: took the column {names[0]!r} for the {role}.")
    if len(names) > 1:
        raise InputError(
            f"{path}: the {role} is one column. Choose among {name_some(names, 20)} (--columns)."
        )
    if (series := table[names[0]].dropna()).empty:
        raise InputError(f"{path}: the column {names[0]!r} has no values.")
    return series, table


def named(labels: Iterable[str], usual: re.Pattern[str]) -> list[str]:
    return [label for label in labels if usual.fullmatch(simplify(label))]


def excess_returns(labels: Iterable[str]) -> list[str]:
    """The columns whose names say that they are net of cash."""
    names = {label: simplify(str(label)) for label in labels}
    has_factors = len(_LONG_SHORT & set(names.values())) > 1
    return [
        label
        for label, name in names.items()
        if re.fullmatch(r"(mkt|market|rm)rf|.*excess.*", name) or (has_factors and name in _LONG_SHORT)
    ]


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Name the file in a complaint about its returns, with advice that `flags_of` can spell for it."""
    try:
        yield
    except InputError as error:
        message = str(error).replace("Divide by 100, so that 1% is 0.01", "Say so (--percent)")
        # --prices and --log-returns are for the assets alone.
        message = re.sub(r", or [^.]* --prices", "", message)
        message = re.sub(
            r"convert them with qx\.to_returns\(.*?\)", "write exp(r) - 1 in their place", message
        )
        raise InputError(f"{path}: {message}") from error
