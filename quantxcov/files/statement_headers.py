"""Which column of a broker's list holds what."""

import re
from typing import NamedTuple

from quantxcov.errors import InputError
from quantxcov.files import numerals
from quantxcov.files.messages import quote
from quantxcov.files.publishers import PERCENT_LABEL
from quantxcov.files.rows import Row
from quantxcov.files.vocabulary import STATEMENT, TICKER, WEIGHT, simplify
from quantxcov.files.weight_lists import named_columns

_SHARE_OF_ACCOUNT = re.compile(
    r"(percent|pct)?(of)?(total)?(account|acct|nav|portfolio|(net)?assets|total|holdings)(percent|pct)?"
)
_CURRENCY = r" (in )?[A-Z]{3}$"
_WHAT_WAS_PAID = re.compile(r"(?i)paid|cost|av(g|erage)|purchase|buy|entry|prev")
# Values under a heading as vague as "value" are money if they add up to more than any percent could.
_SURELY_MONEY = 1000


class Header(NamedTuple):
    """Its position among the rows, and the column of each role that it names."""

    position: int
    columns: dict[str, int]


def find_header(rows: list[Row], identifier: str | None) -> Header | None:
    """The first row that names assets, and quantities, values or a percent of the account."""
    for position, row in enumerate(rows[:50]):
        if (asset := asset_column(row, identifier)) is None:
            continue
        columns, named = roles_in(row), named_columns([row])
        if named is not None:
            columns["weight"] = named[2]
        if "amount" in columns and "quantity" not in columns:
            if columns.keys() & {"value", "vague value"}:
                columns["quantity"] = columns["amount"]
            elif "price" in columns and named is None:
                raise InputError(
                    f"{quote(row.cell(columns['amount']))} may be shares or money. Head it 'quantity' or "
                    "'market value'."
                )
        if "vague quantity" in columns and columns.keys() & {"price", "value", "vague value"}:
            columns.setdefault("quantity", columns["vague quantity"])
        vague = columns.get("vague value", columns.get("amount"))
        if vague is not None and (
            "quantity" in columns or _is_money([below.cell(vague) for below in rows[position + 1 :]])
        ):
            columns.setdefault("value", vague)
        if columns.keys() & {"quantity", "value"} or ("weight" in columns and (identifier or not named)):
            return Header(position, columns | {"asset": asset})
    if identifier is not None:
        raise InputError(f"no header has a column {quote(identifier)} beside quantities, values or weights.")
    return None


def roles_in(row: Row) -> dict[str, int]:
    """Of two headings for one role, one that names a currency goes first, and a bare "price" last."""
    columns: dict[str, int] = {}
    for at, cell in sorted(
        enumerate(row.cells), key=lambda one: (not re.search(_CURRENCY, one[1]), simplify(one[1]) == "price")
    ):
        if role := _role_of(cell):
            columns.setdefault(role, at)
    return columns


def _role_of(heading: str) -> str | None:
    """A heading may add a currency, or explain itself in brackets."""
    bare = re.sub(rf"\(.*|\[.*|{_CURRENCY}", "", heading)
    words = [simplify(form) for form in (heading, bare, *re.findall(r"\((.*?)\)", heading))]
    if "%" in heading or PERCENT_LABEL.search(heading):
        is_share = any(word in WEIGHT or _SHARE_OF_ACCOUNT.fullmatch(word) for word in words)
        return "weight" if is_share else None
    if _WHAT_WAS_PAID.search(heading):
        return None
    return next((role for word in words[:2] for role, known in STATEMENT.items() if word in known), None)


def asset_column(row: Row, identifier: str | None) -> int | None:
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
