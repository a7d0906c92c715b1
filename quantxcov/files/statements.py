"""A broker's list of positions: quantities, prices, values or percent, among cash, totals and titles."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from quantxcov.errors import InputError
from quantxcov.files import numerals
from quantxcov.files.messages import quote, quote_some
from quantxcov.files.options import Options
from quantxcov.files.publishers import PERCENT_LABEL
from quantxcov.files.rows import Row
from quantxcov.files.vocabulary import CASH, STATEMENT, TICKER, TOTAL, WEIGHT, as_name, simplify
from quantxcov.files.weight_lists import check_widths, is_ticker, named_columns, read_weights

_SHARE_OF_ACCOUNT = re.compile(
    r"(percent|pct)?(of)?(total)?(account|acct|nav|portfolio|(net)?assets|total|holdings)(percent|pct)?"
)
_WHOLE_ACCOUNT = re.compile(r"(total)?(netliq.*|netassetvalue|nav|account(value|equity)|equity)")
_NUMBERS = ("quantity", "price", "value", "weight")
# Values under a heading as vague as "value" are money if they add up to more than any percent could.
_SURELY_MONEY = 1000


class Header(NamedTuple):
    """Its position among the rows, and the column of each role that it names."""

    position: int
    columns: dict[str, int]


class Statement(NamedTuple):
    """What the file says, before anything is worked out.

    Attributes:
        positions: by asset, its quantity, price, value and weight, NaN where the file gives none.
        cash: the same for each row of cash.
        totals: each row's label and value. `worth` is that of one that names the whole account.
    """

    positions: pd.DataFrame
    cash: pd.DataFrame
    totals: dict[str, float]
    worth: float | None
    currencies: list[str]


def find_header(rows: list[Row], identifier: str | None) -> Header | None:
    """The first row that names assets, and quantities, values or a percent of the account."""
    for position, row in enumerate(rows[:50]):
        columns: dict[str, int] = {}
        for at, cell in enumerate(row.cells):
            if role := _role_of(cell):
                columns.setdefault(role, at)
        if (asset := _asset_column(row, identifier)) is None:
            continue
        if (named := named_columns([row])) is not None:
            columns["weight"] = named[2]
        if "vague quantity" in columns and columns.keys() & {"price", "value", "vague value"}:
            columns.setdefault("quantity", columns["vague quantity"])
        if (vague := columns.get("vague value")) is not None and (
            "quantity" in columns or _is_money([below.cell(vague) for below in rows[position + 1 :]])
        ):
            columns.setdefault("value", vague)
        if columns.keys() & {"quantity", "value"} or ("weight" in columns and (identifier or not named)):
            return Header(position, columns | {"asset": asset})
    if identifier is not None:
        raise InputError(f"no header has a column {quote(identifier)} beside quantities, values or weights.")
    return None


def _role_of(heading: str) -> str | None:
    """A heading may add a currency, or explain itself in brackets."""
    bare = re.sub(r"\(.*|\[.*| (in )?[A-Z]{3}$", "", heading)
    words = [simplify(form) for form in (heading, bare, *re.findall(r"\((.*?)\)", heading))]
    if "%" in heading or PERCENT_LABEL.search(heading):
        return (
            "weight" if any(word in WEIGHT or _SHARE_OF_ACCOUNT.fullmatch(word) for word in words) else None
        )
    return next((role for word in words[:2] for role, known in STATEMENT.items() if word in known), None)


def _asset_column(row: Row, identifier: str | None) -> int | None:
    words = [simplify(cell) for cell in row.cells]
    if identifier is not None:
        return words.index(simplify(identifier)) if simplify(identifier) in words else None
    if (named := named_columns([row])) is not None:
        return named[1]
    ranked = (STATEMENT["symbol"], TICKER - {"name", "id"}, STATEMENT["number"], STATEMENT["description"])
    return next((at for known in ranked for at, word in enumerate(words) if word in known), None)


def _is_money(cells: list[str]) -> bool:
    sizes = [abs(one.value(one.marks()[0]) or 0) for cell in cells if (one := numerals.split_number(cell))]
    return any(map(numerals.is_money, cells)) or sum(sizes) > _SURELY_MONEY


def read_statement(
    rows: list[Row], header: Header, separator: str, options: Options, notes: list[str]
) -> Statement:
    head, columns = rows[header.position], header.columns
    body = _body(rows[header.position + 1 :], head, columns, notes)
    check_widths(body, head)
    names = [as_name(row.cell(columns["asset"])) for row in body]
    labels = [name or _label(row, columns) for name, row in zip(names, body, strict=True)]
    table = _numbers(body, labels, columns, separator, options)
    implied = table["value"] / table["quantity"].where(table["quantity"] != 0)
    entries = zip(body, labels, table["price"], table["price"].fillna(implied), strict=True)
    kinds = np.array([_kind(*entry) for entry in entries], dtype=object)
    if not names[-1] and not labels[-1] and len(body) > 1:
        kinds[-1] = "total"
    if len(unnamed := np.flatnonzero((kinds == "position") & (np.array(names) == ""))):
        raise InputError(f"row {body[unnamed[0]].line} has no asset. Name it or delete the row.")

    counted = [row for row, kind in zip(body, kinds, strict=True) if kind != "total"]
    if "weight" in columns:
        cells = [(row.line, row.cell(columns["weight"])) for row in counted]
        given = ~np.array([numerals.is_missing(text) for _, text in cells])
        if len(places := np.flatnonzero(kinds != "total")[given]):
            table.iloc[places, -1] = read_weights(
                [cell for cell, is_given in zip(cells, given, strict=True) if is_given],
                [labels[place] for place in places],
                head.cell(columns["weight"]),
                separator,
                options,
                notes,
            )
    is_short = table["quantity"] < 0
    if "side" in columns:
        is_short |= np.array([simplify(row.cell(columns["side"])) in ("short", "s") for row in body])
    table.loc[is_short, ["quantity", "value", "weight"]] = -table[is_short].abs()
    _check_one_date(counted, head, columns)

    sums = table["value"][kinds == "total"].dropna()
    whole = [value for label, value in sums.items() if _WHOLE_ACCOUNT.fullmatch(simplify(str(label)))]
    currencies = {row.cell(columns["currency"]) for row in counted} if "currency" in columns else set()
    return Statement(
        _merged(table[kinds == "position"], notes),
        table[kinds == "cash"],
        {str(label): value for label, value in sums.items()},
        whole[-1] if whole else None,
        sorted(text for text in currencies if not numerals.is_missing(text)),
    )


def _body(rows: list[Row], head: Row, columns: dict[str, int], notes: list[str]) -> list[Row]:
    """The rows with amounts, up to any other table."""
    body, amounts = [], [columns[role] for role in ("quantity", "value", "weight") if role in columns]
    for row in rows:
        name = row.cell(columns["asset"])
        if any(numerals.is_number(row.cell(at)) for at in amounts):
            body.append(row)
        elif row.others(-1) == head.others(-1):
            continue
        elif body and sum(bool(_role_of(cell)) for cell in row.cells) > 1:
            notes.append(f"left out the table that starts in row {row.line}.")
            break
        elif is_ticker(name) and len(row.cells) > 1 and not CASH.match(name) and row.cell(0)[-1:] != ":":
            # A section's title stands alone, but so does a position whose cells were lost.
            if len(row.others(-1)) > 1 or len(name) <= 5:
                raise InputError(
                    f"row {row.line}: {quote(name)} has no quantity, value or weight that is a number. "
                    "Correct it, or write 0 for no position."
                )
        elif CASH.match(name) and len(found := list(filter(numerals.is_money, row.cells))) == 1:
            # Fidelity shifts the amount of pending trades into another column.
            cells = [name if at == columns["asset"] else "" for at in range(len(head.cells))]
            cells[columns.get("value", amounts[0])] = found[0]
            body.append(Row(row.line, cells))
    if not body:
        raise InputError("no holdings were found under the header. For an empty account, give a row of cash.")
    return body


def _label(row: Row, columns: dict[str, int]) -> str:
    """The words of a row that has no asset."""
    others = (cell for at, cell in enumerate(row.cells) if at != columns.get("currency"))
    texts = [cell for cell in others if not numerals.is_missing(cell) and not numerals.is_number(cell)]
    return next((text for text in texts if CASH.match(text) or _is_total(text)), next(iter(texts), ""))


def _numbers(
    body: list[Row], labels: list[str], columns: dict[str, int], separator: str, options: Options
) -> pd.DataFrame:
    cells = [(row.line, row.cell(columns[role])) for role in _NUMBERS if role in columns for row in body]
    decimal = options.decimal or numerals.proven_decimal(text for _, text in cells)
    decimal = decimal or numerals.assumed_decimal(cells, continental=separator == ";")
    table = pd.DataFrame(np.nan, labels, list(_NUMBERS))
    for role in columns.keys() & {"quantity", "price", "value"}:

        def place(at: int, role: str = role) -> str:
            return f"row {body[at].line}: the {role} of {quote(labels[at])}"

        texts = [row.cell(columns[role]) for row in body]
        table[role], is_percent = numerals.to_numbers(texts, place, decimal, percent=False)
        if is_percent:
            raise InputError(
                f"the column of each {role} holds percent. Head it 'weight' if that is what it is."
            )
    return table


def _is_total(label: str) -> bool:
    word = simplify(label)
    return bool(
        word in TOTAL or re.search(r"(?i)^(sub)?total\b| totals?:?$", label) or _WHOLE_ACCOUNT.fullmatch(word)
    )


def _kind(row: Row, label: str, stated_price: float, price: float) -> str:
    """CASH, USD, NAV and SUM are tickers too, and then have a price. A total of quantities implies one."""
    if _is_total(label) and np.isnan(price if is_ticker(label) and len(label) < 5 else stated_price):
        return "total"
    is_named = CASH.match(label) or label.endswith("**")
    if (is_named and np.isnan(price)) or (price == 1 and (is_named or "money m" in row.text.casefold())):
        return "cash"
    return "position"


def _check_one_date(body: list[Row], head: Row, columns: dict[str, int]) -> None:
    if "date" in columns and len({row.cell(columns["date"]) for row in body} - {""}) > 1:
        raise InputError(
            f"the rows differ under {quote(head.cell(columns['date']))}, so they may be a history. Keep the "
            "latest date's rows, or rename the column if all are held now."
        )


def _merged(positions: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Tax lots, or several accounts, as one position."""
    if not len(repeated := positions.index[positions.index.duplicated()].unique()):
        return positions
    notes.append(f"added up the rows of {quote_some(list(repeated))}.")
    groups = positions.groupby(level=0, sort=False)
    sums = groups.sum().mask(positions.isna().groupby(level=0, sort=False).any())
    return sums.assign(price=groups["price"].last())
