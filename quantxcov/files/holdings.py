"""`read_holdings`: a file of current holdings -> a weight for each asset."""

import os
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._checks import check_number
from quantxcov._messages import Message
from quantxcov._notes import Note
from quantxcov._typing import Floats
from quantxcov.errors import InputError
from quantxcov.files.messages import naming, quote_some, spell, warn_of
from quantxcov.files.options import Options
from quantxcov.files.reader import read_frame, read_text
from quantxcov.files.rows import Row, split_rows
from quantxcov.files.sources import as_path
from quantxcov.files.statement_headers import find_header
from quantxcov.files.statements import read_quotes, read_statement
from quantxcov.files.tables import find_tables
from quantxcov.files.valuation import weights_of
from quantxcov.files.vocabulary import is_date_label
from quantxcov.files.weight_lists import (
    PLAUSIBLE_LEVERAGE,
    check_list_options,
    named_columns,
    read_list,
    split_list,
)


def read_holdings(
    path: str | os.PathLike[str],
    *,
    table: int | str | None = None,
    field: str | None = None,
    layout: str | None = None,
    date_format: str | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    percent: bool = False,
    identifier: str | None = None,
    prices: "Mapping[Hashable, float] | pd.Series[float] | None" = None,
    value: float | None = None,
) -> "pd.Series[float]":
    r"""Read current holdings as fractions of portfolio value: a series named "weight", indexed by "asset".

    The file is a broker's list of positions; two columns, asset and weight, with or without a header; or a
    dated table of weights, of which the latest row is taken. 5% is 0.05, and cash is what the weights leave.
    A broker's shares, prices and account value go along in `attrs`, for `Target.orders`, and count for as
    long as the weights are unchanged. The first options are those of `read_table`.

    Args:
        table, field, layout: for a dated table only.
        identifier: the column that names the assets, if there are several.
        prices: traded prices by asset, for quantities that the file does not value.
        value: the account's, cash included, if the file does not give it.

    Examples:
        >>> import quantxcov as qx
        >>> from pathlib import Path
        >>> _ = Path("holdings.csv").write_text("ticker,shares,price\nSPY,12,500\nTLT,40,100\n")
        >>> qx.read_holdings("holdings.csv", value=20_000).round(2).to_dict()
        {'SPY': 0.3, 'TLT': 0.2}
    """
    options = Options(
        table=table,
        field=field,
        layout=layout,
        date_format=date_format,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        percent=percent,
        lacks=("identifier",),
    )
    if value is not None:
        check_number("value", value, positive=True)
    if not isinstance(prices, Mapping | pd.Series | None):
        raise InputError("prices must be a Series or a dict by asset, such as the last row of a table.")
    notes: list[Note] = []
    weights: dict[Any, float] = {}
    location, account, worth = as_path(path), None, None
    with naming(location):
        text, stem = read_text(location, options, notes, _has_holdings)
        rows, separator = split_list(text)
        if (header := find_header(rows, identifier)) is not None:
            # A column headed "weight" is taken at its word, whatever stands beside it.
            has_weights, said = identifier is None and named_columns(rows) is not None, list[Note]()
            with suppress(*[InputError] * has_weights):
                statement = read_statement(rows, header, separator, options, said)
                known = None if prices is None else dict(prices.items())
                found = weights_of(statement, known, value, said, as_stated=has_weights)
                if not has_weights or value is not None or found[0].equals(statement.positions["weight"]):
                    weights, account, notes = found[0].to_dict(), found[1], notes + said
                    if value is not None or "weight" not in header.columns:
                        worth = account.get("value")
        is_dated = account is None and not _lists_assets_once(rows) and _is_dated(rows)
        if is_dated and (entries := find_tables(text, date_format)):
            weights = _latest(read_frame(entries, stem, options, notes), notes)
        else:
            check_list_options(options)
            if account is None:
                weights = read_list(rows, separator, options, notes)
        _check_leverage(list(weights.values()), worth, notes)
        if not account and b"%" not in text and look_like_shares(np.array(list(weights.values()))):
            raise InputError(
                Message(
                    "the numbers are whole, like counts of shares. If they are, head them 'shares' and add "
                    "prices. If they are percent, use ",
                    spell("percent", True),
                    ". Write weights this large with a % sign.",
                )
            )
    warn_of(notes, location)
    held = pd.Series(weights, dtype=float, name="weight").rename_axis("asset")
    if account:
        held.attrs["account"] = account | {"weights": weights}
    return held


def holds_dated_weights(location: Path, options: Options) -> bool:
    """Whether a file has weights for several dates, which `read_table` reads, and not one list of them."""
    with naming(location := as_path(location)):
        text = read_text(location, options, [], _has_holdings)[0]
        rows = split_list(text)[0]
        return (
            not _lists_assets_once(rows) and _is_dated(rows) and bool(find_tables(text, options.date_format))
        )


def quotes_in(location: Path, options: Options) -> dict[Any, float] | None:
    """Each asset's price, if this file is an undated list of them."""
    if (location := as_path(location)).is_dir():
        return None
    with naming(location):
        return read_quotes(read_text(location, options, [], lambda _: True)[0], options)


def account_of(holdings: object) -> Mapping[str, Any]:
    """What a broker's file said of these holdings. Pandas hands `attrs` on to whatever is made from them."""
    if not isinstance(holdings, pd.Series) or not isinstance(account := holdings.attrs.get("account"), dict):
        return {}
    return account if account.get("weights") == {str(name): one for name, one in holdings.items()} else {}


def look_like_shares(weights: Floats) -> bool:
    """All in one asset, or long one and short another, are the only ordinary weights in whole numbers."""
    return bool(
        (weights == np.round(weights)).all() and (np.abs(weights).sum() > 2 or abs(weights.sum()) > 1)
    )


def _check_leverage(weights: list[float], worth: float | None, notes: list[Note]) -> None:
    """Weights that are money over the account's `worth` cannot be in percent."""
    remedy = (
        Message(
            "They should be fractions of portfolio value; if they are percent, use ",
            spell("percent", True),
            " or write them with a % sign.",
        )
        if worth is None
        else Message(
            f"They are shares of an account worth {worth:,.2f}. If it is worth more, give ",
            spell("value"),
            ".",
        )
    )
    net, gross = sum(weights), sum(map(abs, weights))
    if max(map(abs, [net, *weights])) > PLAUSIBLE_LEVERAGE:
        raise InputError(
            Message(f"the weights add up to {net:g}, and reach {max(weights, key=abs):g}. ", remedy)
        )
    if gross > PLAUSIBLE_LEVERAGE:
        notes.append(
            Note(
                "large_weights",
                f"the weights add up to {gross:,.0f} times the portfolio, long plus short. ",
                remedy,
            )
        )


def _has_holdings(sheet: bytes) -> bool:
    rows = list(split_rows(sheet, ","))
    return named_columns(rows) is not None or find_header(rows, None) is not None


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


def _latest(frame: pd.DataFrame, notes: list[Note]) -> dict[str, float]:
    last, day = frame.iloc[-1], f"{frame.index[-1]:%Y-%m-%d}"
    if last.isna().all():
        raise InputError(f"the latest row, {day}, has no weights. Fill it in or delete it.")
    if last.isna().any():
        notes.append(
            Note(
                "missing_weights",
                f"left out assets with no weight on {day}: {quote_some(list(last.index[last.isna()]))}.",
            )
        )
    return {str(asset): weight for asset, weight in last.dropna().items()}
