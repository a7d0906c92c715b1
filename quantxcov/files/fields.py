"""Price exports, where a ticker has several fields (open, close, volume, ...) and one is wanted."""

import re
from collections import defaultdict

from quantxcov.errors import InputError
from quantxcov.files.cells import Table
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.options import Options
from quantxcov.files.vocabulary import as_name, field_of, simplify

Fields = dict[str, list[tuple[str, int]]]
"""For each ticker, the name and position of each of its columns."""


def fields_by_ticker(table: Table, columns: list[int], stem: str, options: Options) -> Fields | None:
    """The columns of a price export by ticker, or None for a plain wide table."""
    labels = [table.label(column) for column in columns]
    if table.header and (names := table.header.fields):
        pairs = [(label, names.cell(column)) for label, column in zip(labels, columns, strict=True)]
    elif options.layout == "wide":
        return None
    elif is_price_export(labels):
        pairs = [(stem, label) for label in labels]
    else:
        pairs = [pair for label in labels if (pair := _split_label(label))]
        if len(pairs) < len(labels) or not is_price_export(sorted({name for _, name in pairs})):
            return None
    fields: Fields = defaultdict(list)
    for (ticker, name), column in zip(pairs, columns, strict=True):
        fields[as_name(ticker)].append((name, column))
    return fields


def is_price_export(labels: list[str]) -> bool:
    """LOW and OPEN are tickers too, so it takes a close beside other fields, or a whole bar."""
    known = [field for label in labels if (field := field_of(label))]
    if {"open", "high", "low"} <= set(known) and {"close", "adjclose", "price"} & set(known):
        return True
    return bool({"close", "adjclose"} & set(known)) and len(set(known)) > 1 and 2 * len(known) > len(labels)


def _split_label(label: str) -> tuple[str, str] | None:
    """'AAPL.Close', 'Close_AAPL' or "('Close', 'AAPL')" as (ticker, field)."""
    label = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1_\2", label[:80])
    cuts = [(label[: cut.start()], label[cut.end() :]) for cut in re.finditer(r"[._ ]", label)]
    pairs = [(left, right) for left, right in cuts if field_of(right)]
    pairs += [(right, left) for left, right in reversed(cuts) if field_of(left)]
    # The longest field wins: 'Adj Close' over 'Close', and 'Close_LOW' is the close of LOW.
    return max(pairs, key=lambda pair: (not pair[1].isupper(), len(pair[1])), default=None)


def pick_field(fields: Fields, wanted: str | None, notes: list[str]) -> dict[str, int]:
    """One column for each ticker: the field that is `wanted`, or else the best price."""
    chosen, unadjusted = {}, []
    for ticker, named in fields.items():
        matches = _matches(named, wanted)
        if len(matches) != 1:
            owner = f" of {quote(ticker)}" if len(fields) > 1 else ""
            problem = "duplicate columns match" if matches else "no column matches"
            raise InputError(
                f"{problem} {quote(wanted) if wanted else 'a price'}. The columns{owner} are "
                f"{quote_some([name for name, _ in named], 20)}: choose one with {spell('field')}."
            )
        name, chosen[ticker] = matches[0]
        if wanted is None and field_of(name) in ("close", "price"):
            unadjusted.append((ticker, name))
    if unadjusted:
        some = (
            f" for {quote_some([ticker for ticker, _ in unadjusted])}"
            if len(unadjusted) < len(fields)
            else ""
        )
        notes.append(
            f"there is no adjusted close{some}, so {quote(unadjusted[0][1])} is the price. It may be "
            f"unadjusted for splits and dividends; {spell('field', unadjusted[0][1])} accepts it."
        )
    return chosen


def _matches(named: list[tuple[str, int]], wanted: str | None) -> list[tuple[str, int]]:
    if wanted is None:
        meanings, found = ["adjclose", "close", "price"], named if len(named) == 1 else []
    else:
        meaning = field_of(wanted)
        meanings = ["close", "price"] if meaning == "close" else [meaning] if meaning else []
        found = [pair for pair in named if pair[0] == wanted]
        found = found or [pair for pair in named if simplify(pair[0]) == simplify(wanted)]
    for meaning in meanings:
        found = found or [pair for pair in named if field_of(pair[0]) == meaning]
    if wanted is None and len(found) > 1:  # 'Close' beside 'Last'
        return [pair for pair in found if simplify(pair[0]) != "last"] or found
    return found
