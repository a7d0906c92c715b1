"""A tear sheet's tables as frames of text."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._words import show_date
from quantxcov.report.text import fine, number, percent, printable
from quantxcov.simulation.tearsheet import TearSheet

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_TAILS: dict[str, tuple[str, Callable[[float], str]]] = {
    "var_95": ("Value at risk, 95%", fine),
    "shortfall_95": ("Expected shortfall, 95%", fine),
    "var_99": ("Value at risk, 99%", fine),
    "shortfall_99": ("Expected shortfall, 99%", fine),
    "worst": ("Worst period", fine),
    "best": ("Best period", fine),
    "skew": ("Skew", number),
    "kurtosis": ("Excess kurtosis", number),
    "winning": ("Winning periods", percent),
}


def years(sheet: TearSheet, *, benchmark: bool) -> pd.DataFrame:
    formats = {
        "return": fine,
        "benchmark": fine,
        "volatility": fine,
        "sharpe": number,
        "periods": "{:,}".format,
    }
    return _formatted(sheet.years, formats).drop(columns=["benchmark"] * (not benchmark))


def months(sheet: TearSheet, *, benchmark: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The latest year first, in percent; and a shade from -1 to 1 for each cell."""
    returns, yearly = 100 * sheet.months[::-1], sheet.years[::-1]
    sizes = returns.abs().to_numpy()
    large = float(np.quantile(sizes[sizes > 0], 0.9)) if (sizes > 0).any() else 1.0
    digits = 1 if large >= 1 else 2
    table = returns.map(lambda value: "" if np.isnan(value) else number(value, digits))
    sums = (
        {"Total": yearly["return"], "Benchmark": yearly["benchmark"]}
        if benchmark
        else {"Total": yearly["return"]}
    )
    totals = {name: [number(100 * value, digits) for value in column] for name, column in sums.items()}
    totals["Sharpe"] = ["" if np.isnan(value) else number(value, 1) for value in yearly["sharpe"]]
    # On a narrow screen the months scroll, and the year's own figures stay in sight.
    table = pd.DataFrame(totals, table.index).join(table.set_axis(_MONTHS.split(), axis=1))
    shades = (returns / large).clip(-1, 1).set_axis(_MONTHS.split(), axis=1)
    return table, shades.reindex(columns=table.columns).fillna(0.0).round(2)


def drawdowns(sheet: TearSheet, top: int) -> pd.DataFrame:
    formats: dict[str, Callable[[Any], str]] = {"depth": fine, "peak": show_date, "trough": show_date}
    formats["recovery"] = lambda date: "not yet" if pd.isna(date) else show_date(date)
    return _formatted(sheet.drawdowns[:top], formats | {"years": lambda value: number(value, 1)})


def tails(sheet: TearSheet) -> pd.DataFrame:
    cells = {title: show(sheet.tails[name]) for name, (title, show) in _TAILS.items()}
    return pd.Series(cells).rename_axis("").to_frame("one period")


def holdings(sheet: TearSheet, top: int) -> pd.DataFrame:
    return _formatted(sheet.holdings[:top], dict.fromkeys(sheet.holdings.columns, fine)).rename_axis("asset")


def groups(sheet: TearSheet, top: int) -> pd.DataFrame | None:
    """Of too many, those whose profit or loss was largest, and the sum of the others."""
    if (table := sheet.profit_by_group) is None:
        return None
    small = table["total"].abs().rank(ascending=False, method="first") > top + (len(table) == top + 1)
    sums = {f"({small.sum():,} more)": table[small].sum()} if small.any() else {}
    table = pd.concat([table[~small], pd.DataFrame(sums | {"(total)": table.sum()}).T])
    return _formatted(table, dict.fromkeys(table.columns, fine)).rename_axis("group")


def alpha(sheet: TearSheet) -> pd.DataFrame | None:
    if sheet.alpha is None:
        return None
    table = _formatted(sheet.alpha, dict.fromkeys(sheet.alpha.columns, number))
    table.iloc[0, :2] = [fine(value) for value in sheet.alpha.iloc[0, :2]]
    return table.rename(index={table.index[0]: f"annual {table.index[0]}"})


def _formatted(table: pd.DataFrame, formats: Mapping[str, Callable[[Any], str]]) -> pd.DataFrame:
    cells = {name.replace("_", " "): list(map(show, table[name])) for name, show in formats.items()}
    return pd.DataFrame(cells, pd.Index(list(map(printable, table.index)), name=table.index.name))
