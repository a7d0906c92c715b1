"""A broker's list of positions: quantities, prices, values or percent, among cash, totals and titles."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quantxcov._notes import Note
from quantxcov.errors import InputError
from quantxcov.files import numerals
from quantxcov.files.messages import quote, quote_some
from quantxcov.files.options import Options
from quantxcov.files.rows import Row
from quantxcov.files.statement_headers import Header, asset_column, roles_in
from quantxcov.files.vocabulary import CASH, TOTAL, as_name, is_date_label, simplify
from quantxcov.files.weight_lists import check_widths, is_ticker, read_weights, split_list

_WHOLE_ACCOUNT = re.compile(r"(total)?(netliq.*|netassetvalue|nav|account(value|equity))")
_NUMBERS = ("quantity", "price", "value", "weight")
# Figures on cash that repeat the balance, or are not part of it.
_NOT_A_BALANCE = re.compile(r"(?i)availab|withdraw|buying power")


class Statement(NamedTuple):
    """What the file says, before anything is worked out.

    Attributes:
        positions: by asset, its quantity, price, value and weight, NaN where the file gives none.
        cash: the same for each row of cash.
        totals: each row's label and value.
        worth: the value of a row that names the whole account.
    """

    positions: pd.DataFrame
    cash: pd.DataFrame
    totals: dict[str, float]
    worth: float | None
    currencies: list[str]


def read_statement(
    rows: list[Row], header: Header, separator: str, options: Options, notes: list[Note]
) -> Statement:
    head, columns = rows[header.position], header.columns
    body = _body(rows[header.position + 1 :], head, columns, notes)
    check_widths(body, head)
    if "detail" in columns:  # Interactive Brokers lists each lot under its position
        body = [row for row in body if simplify(row.cell(columns["detail"])) != "lot"] or body
    names = [as_name(row.cell(columns["asset"])) for row in body]
    labels = [name or _label(row, columns) for name, row in zip(names, body, strict=True)]
    table = _numbers(body, labels, columns, separator, options)
    kinds = _kinds(body, labels, table)
    if not names[-1] and not labels[-1] and len(body) > 1:
        kinds[-1] = "total"
    if len(unnamed := np.flatnonzero((kinds == "position") & (np.array(names) == ""))):
        raise InputError(f"row {body[unnamed[0]].line} has no asset. Name it or delete the row.")

    owned = [place for place, kind in enumerate(kinds) if kind in ("position", "cash")]
    if (at := columns.get("weight")) is not None and (
        places := [place for place in owned if not numerals.is_missing(body[place].cell(at))]
    ):
        cells = [(body[place].line, body[place].cell(at)) for place in places]
        named = [labels[place] for place in places]
        table.iloc[places, -1] = read_weights(cells, named, head.cell(at), separator, options, notes)
    is_short = table["quantity"] < 0
    if "side" in columns:
        is_short |= np.array([simplify(row.cell(columns["side"])) in ("short", "s") for row in body])
    table.loc[is_short, ["quantity", "value", "weight"]] = -table[is_short].abs()
    counted = [body[place] for place in owned]
    _check_one_date(counted, head, columns)

    sums = {str(label): value for label, value in table["value"][kinds == "total"].dropna().items()}
    whole = [sums.pop(label) for label in list(sums) if _WHOLE_ACCOUNT.fullmatch(simplify(label))]
    currencies = {row.cell(columns["currency"]) for row in counted} if "currency" in columns else set()
    return Statement(
        _merged(table[kinds == "position"], notes),
        table[kinds == "cash"],
        sums,
        whole[-1] if whole else None,
        sorted(text for text in currencies if not numerals.is_missing(text)),
    )


def _body(rows: list[Row], head: Row, columns: dict[str, int], notes: list[Note]) -> list[Row]:
    """The rows with amounts, up to any other table."""
    body, amounts = [], [columns[role] for role in ("quantity", "value", "weight") if role in columns]
    for row in rows:
        name = row.cell(columns["asset"])
        if any(numerals.is_number(row.cell(at)) for at in amounts):
            body.append(row)
        elif row.others(-1) == head.others(-1):
            continue
        elif body and len(roles_in(row)) > 1:
            notes.append(Note("left_out_table", f"left out the table that starts in row {row.line}."))
            break
        elif is_ticker(name) and len(row.cells) > 1 and not CASH.match(name) and row.cell(0)[-1:] != ":":
            # A section's title stands alone, but so does a position whose cells were lost.
            if len(row.others(-1)) > 1 or len(name) <= 5:
                raise InputError(
                    f"row {row.line}: {quote(name)} has no quantity, value or weight that is a number. "
                    "Correct it, or write 0 for no position."
                )
        elif (
            CASH.match(name)
            and len(found := list(filter(numerals.is_number, row.cells[columns["asset"] :]))) == 1
        ):
            # Cash has no column of its own, and its amount may stand in any.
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
        # Any % sign is refused below, where no option is offered that could not help.
        table[role], is_percent = numerals.to_numbers(texts, place, decimal, percent=True)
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


def _kinds(body: list[Row], labels: list[str], table: pd.DataFrame) -> NDArray[np.object_]:
    """Which rows are a position, cash or a total. CASH, USD, NAV and SUM are tickers too, with a price."""
    quantity, stated, value = table[["quantity", "price", "value"]].to_numpy().T
    implied = value / np.where(quantity != 0, quantity, np.nan)
    prices = np.where(np.isnan(stated), implied, stated)
    # A spreadsheet's total may add up every column, prices too.
    is_sum = np.isclose(2 * quantity, np.nancumsum(quantity)) | (np.abs(stated - implied) > 0.05 * stated)
    kinds = np.full(len(body), "position", dtype=object)
    for at, (row, label, price) in enumerate(zip(body, labels, prices, strict=True)):
        is_short_ticker, is_cash = (
            is_ticker(label) and len(label) < 5,
            CASH.match(label) or label.endswith("**"),
        )
        if is_cash and _NOT_A_BALANCE.search(label):
            kinds[at] = "other"
        elif is_cash and _is_total(label):
            kinds[at] = "other" if "cash" in kinds else "cash"
        elif _is_total(label) and (np.isnan(price if is_short_ticker else stated[at]) or is_sum[at]):
            kinds[at] = "total"
        elif (is_cash and np.isnan(price)) or (price == 1 and (is_cash or "money m" in row.text.casefold())):
            kinds[at] = "cash"
    return kinds


def _check_one_date(body: list[Row], head: Row, columns: dict[str, int]) -> None:
    if "date" in columns and len({row.cell(columns["date"]) for row in body} - {""}) > 1:
        raise InputError(
            f"the rows differ under {quote(head.cell(columns['date']))}, so they may be a history. Keep the "
            "latest date's rows, or rename the column if all are held now."
        )


def _merged(positions: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Tax lots, or several accounts, as one position."""
    if not len(repeated := positions.index[positions.index.duplicated()].unique()):
        return positions
    notes.append(Note("repeated_holdings", f"added up the rows of {quote_some(list(repeated))}."))
    groups = positions.groupby(level=0, sort=False)
    sizes = groups["quantity"].agg(["first", "sum", "count"])
    if len(parents := sizes.index[(sizes["count"] > 2) & np.isclose(2 * sizes["first"], sizes["sum"])]):
        raise InputError(
            f"the first row of {quote(parents[0])} is the sum of the others, so they may be its lots. Delete "
            "the lots, or add up the rows if they are not."
        )
    sums = groups.sum().mask(positions.isna().groupby(level=0, sort=False).any())
    return sums.assign(price=groups["price"].last())


def read_quotes(text: bytes, options: Options) -> dict[str, float] | None:
    """Each asset's price, if the text is an undated list of them under a header."""
    # A dated table may be large, and its top is enough to rule it out.
    if not any(map(_heads_quotes, split_list(b"\n".join(text.split(b"\n", 60)[:60]))[0])):
        return None
    rows, separator = split_list(text)
    for position, head in enumerate(rows[:50]):
        if columns := _heads_quotes(head):
            asset, price = columns
            body = [row for row in rows[position + 1 :] if row.cell(asset) and row.cell(price)]
            check_widths(body, head)
            names = [as_name(row.cell(asset)) for row in body]
            if len(set(names)) == len(names):
                table = _numbers(body, names, {"price": price}, separator, options)
                return dict(zip(names, table["price"], strict=True))
    return None


def _heads_quotes(row: Row) -> tuple[int, int] | None:
    """The columns of assets and of prices, if the row names both and no dates."""
    if any(map(is_date_label, row.cells)) or (asset := asset_column(row, None)) is None:
        return None
    return None if (price := roles_in(row).get("price")) is None else (asset, price)
