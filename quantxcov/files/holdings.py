"""`read_holdings`: a file of current holdings -> a weight for each asset."""

import os
import re

import pandas as pd

from quantxcov.errors import InputError
from quantxcov.files.messages import naming, quote_some, spell, warn_of
from quantxcov.files.options import Options
from quantxcov.files.reader import read_frame, read_text
from quantxcov.files.rows import Row, split_rows
from quantxcov.files.sources import as_path
from quantxcov.files.tables import find_tables
from quantxcov.files.vocabulary import is_date_label
from quantxcov.files.weight_lists import PLAUSIBLE_LEVERAGE, named_columns, read_list, split_list


def read_holdings(
    path: str | os.PathLike[str],
    *,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: bool = False,
) -> "pd.Series[float]":
    """Read current holdings as fractions of portfolio value: a series named "weight", indexed by "asset".

    The file has two columns, asset and weight, with or without a header; or it is a dated table, of which the
    latest row is taken. 5% is 0.05. The options are those of `read_table`.
    """
    options = Options(dayfirst=dayfirst, decimal=decimal, encoding=encoding, percent=percent)
    notes: list[str] = []
    location = as_path(path)
    with naming(location):
        text, stem = read_text(location, options, notes, _has_holdings)
        rows, separator = split_list(text)
        if not _lists_assets_once(rows) and _is_dated(rows) and (entries := find_tables(text, None)):
            weights = _latest(read_frame(entries, stem, options, notes), notes)
        else:
            weights = read_list(rows, separator, options, notes)
        _check_leverage(list(weights.values()), notes)
    warn_of(notes, location)
    return pd.Series(weights, dtype=float, name="weight").rename_axis("asset")


def _check_leverage(weights: list[float], notes: list[str]) -> None:
    remedy = (
        f"They should be fractions of portfolio value; if they are percent, use {spell('percent', True)} or "
        "write them with a % sign."
    )
    net, gross = sum(weights), sum(map(abs, weights))
    if max(map(abs, [net, *weights])) > PLAUSIBLE_LEVERAGE:
        raise InputError(f"the weights add up to {net:g}, and reach {max(weights, key=abs):g}. {remedy}")
    if gross > PLAUSIBLE_LEVERAGE:
        notes.append(f"the weights add up to {gross:,.0f} times the portfolio, long plus short. {remedy}")


def _has_holdings(sheet: bytes) -> bool:
    return named_columns(list(split_rows(sheet, ","))) is not None


def _lists_assets_once(rows: list[Row]) -> bool:
    """Whether the header names assets and weights, and any dates only annotate them."""
    if (named := named_columns(rows)) is None or len(rows[named[0]].cells[named[2]]) < 3:
        return False  # W and WT are tickers too
    assets = [row.cell(named[1]) for row in rows[named[0] + 1 :]]
    return len(set(assets)) == len(assets)


def _is_dated(rows: list[Row]) -> bool:
    """Tickers such as 2002 look like years, so bare numbers count as dates only under a header for dates."""
    for row in rows[:50]:
        if any(is_date_label(cell) for cell in row.cells[:3]):
            return True
        if any(re.match(r"\d+[-/.]\w+[-/.]\d|\d{4}-\d\d$|(19|20)\d{6}$", cell) for cell in row.cells[:2]):
            return True
    return False


def _latest(frame: pd.DataFrame, notes: list[str]) -> dict[str, float]:
    last, day = frame.iloc[-1], f"{frame.index[-1]:%Y-%m-%d}"
    if last.isna().all():
        raise InputError(f"the latest row, {day}, has no weights. Fill it in or delete it.")
    if last.isna().any():
        notes.append(f"left out assets with no weight on {day}: {quote_some(list(last.index[last.isna()]))}.")
    return {str(asset): weight for asset, weight in last.dropna().items()}
