"""Which lines are positions, cash, totals or lots, and which are owed."""

import math
import re

from quantxcov.files.dates import split_date
from quantxcov.files.positions import labels
from quantxcov.files.positions.lines import Kind, Line
from quantxcov.files.positions.money import is_currency, mark_in
from quantxcov.files.positions.words import SIDES
from quantxcov.files.vocabulary import simplify


def classify(lines: list[Line]) -> None:
    """Tell positions, cash, totals and lots apart by their words. CASH, NAV and SUM are tickers too."""
    quantities, has_cash = 0.0, False
    for line in lines:
        if line.kind == "blank":
            continue
        line.kind = _kind(line, quantities, has_cash)
        has_cash |= line.kind == "cash"
        quantities += 0.0 if math.isnan(line.quantity) else line.quantity
        if line.kind == "cash" and not line.currency:
            line.currency = next(
                filter(is_currency, re.findall(r"(?<![A-Za-z])[A-Z]{3}\b", line.name.replace("_", " "))), ""
            )
    # What is available repeats the balance, unless there is no other.
    available = [line for line in lines if line.kind == "other" and labels.names_available_cash(line.name)]
    if len(available) == 1 and not has_cash and not available[0].section.outside:
        available[0].kind = "cash"
    # Among dated lots, one may lack its date.
    for above, line, below in zip(lines, lines[1:], [*lines[2:], None], strict=False):
        is_among_lots = "lot" in (above.kind, below and below.kind)
        if is_among_lots and not line.name and line.price == above.price:
            line.kind = "lot"
    # Lots are the positions of a file that lists nothing else.
    if not any(line.kind == "position" for line in lines):
        for line in lines:
            line.kind = "position" if line.kind == "lot" and not split_date(line.symbol) else line.kind


def _kind(line: Line, quantities_above: float, has_cash: bool) -> Kind:
    name = line.name
    implied, price = line.implied_price, line.known_price
    is_cash, is_total = labels.names_cash(name), labels.names_total(name)
    if simplify(line.section.cell(line.row, "detail")) == "lot" or _is_date(line.symbol):
        return "lot"
    if simplify(line.section.cell(line.row, "status")) in ("closed", "sold"):
        return "other"
    if is_currency(line.symbol) and price != 1 and not labels.names_money(line.description):
        return "position"
    is_figure = is_cash or is_total or (math.isnan(line.quantity) and "quantity" in line.section.columns)
    if is_figure and labels.is_no_balance(name) and math.isnan(line.price):
        return "other"
    if is_cash and is_total:
        return "other" if has_cash else "cash"
    # A spreadsheet's total may add up every column, prices too.
    is_sum = math.isclose(line.quantity, quantities_above) or abs(line.price - implied) > 0.05 * line.price
    is_plain = is_sum and (
        simplify(name) in ("total", "totals", "sum") or line.price * line.quantity != line.value
    )
    is_short_ticker = labels.is_ticker(name) and len(name) < 5
    if is_total and (math.isnan(price if is_short_ticker else line.price) or is_plain):
        return "total"
    is_at_par = math.isnan(price) or 1 in (price, implied)
    # A fund of bills or of currencies may be classed as cash too, and is traded like any other.
    is_named_so = is_cash or is_currency(name) or labels.names_cash(line.description) or not line.symbol
    if labels.is_cash_class(line.asset_class) and (is_named_so or 1 in (price, implied)):
        return "cash"
    if is_currency(name) and price == 1:
        return "cash"
    is_unpriced = math.isnan(line.price) and not labels.is_ticker(name)
    if is_cash and (is_at_par or labels.names_dollars(name) or (is_unpriced and is_currency(mark_in(name)))):
        return "cash"
    is_sweep = "money m" in line.row.text.casefold() or (not line.symbol and labels.names_sweep(name))
    return "cash" if math.isclose(price, 1, rel_tol=1e-4) and is_sweep else "position"


def _is_date(symbol: str) -> bool:
    """A ticker such as 2002 or 600519 is no date."""
    return re.fullmatch(r"\w{1,4}[-/. ]\w{1,3}[-/., ]+\d{2,4}( .*)?", symbol) is not None and bool(
        split_date(symbol)
    )


def is_owed(line: Line) -> bool:
    """Whether it is a short or a loan, whichever of its cells says so."""
    if line.kind != "position":
        return line.kind == "cash" and (line.quantity < 0 or labels.names_loan(line.name))
    is_short = SIDES.get(simplify(line.section.cell(line.row, "side"))) == -1 or labels.names_shorts(
        line.title
    )
    return is_short or line.quantity < 0 or (line.value < 0 and not line.is_future)
