"""Which rows of an export are trades, and whether each buys or sells."""

import re
from collections import Counter
from functools import lru_cache

from quantxcov._messages import Message
from quantxcov._notes import Note
from quantxcov._words import counted, name_some
from quantxcov.errors import InputError
from quantxcov.files.fills import words
from quantxcov.files.fills.headings import naming_column, word_of
from quantxcov.files.fills.tables import Table
from quantxcov.files.grids import check_widths
from quantxcov.files.messages import quote
from quantxcov.files.numerals import is_missing
from quantxcov.files.positions import labels
from quantxcov.files.positions.headings import sizes_of
from quantxcov.files.rows import Row
from quantxcov.files.vocabulary import simplify


@lru_cache(maxsize=4096)
def side_of(action: str) -> int:
    """1 to buy, -1 to sell, or else 0. Only the first words count, as a company's name may follow."""
    phrase = " ".join(action.casefold().replace("_", " ").split())
    return 1 if words.BUYS.fullmatch(phrase) else -1 if words.SELLS.fullmatch(phrase) else 0


def find_sides(table: Table) -> None:
    """Look for them under any heading, since a sale that is missed would pass for a purchase."""
    if "side" in table.places or "side" in table.stated:
        return
    taken = {at for columns in table.places.values() for at in columns}
    priced = [row for row in table.body if sizes_of(table.cell(row, "price"))]
    counts = {}
    for at in sorted(set(range(len(table.header.cells))) - taken):
        # Another column of symbols may hold B or S.
        cells = [row.cell(at) for row in priced if row.cell(at) != table.cell(row, "asset")]
        count = sum(side_of(cell) != 0 for cell in cells)
        is_kind = word_of(table.header.cell(at)) in words.KINDS
        if 2 * count >= len(priced) > 0 or (is_kind and count):
            counts[at] = count
        elif is_kind and any(words.NO_TRADES.search(row.cell(at)) for row in table.body):
            table.places["kind"] = [at]
    if counts:
        table.places["side"] = [max(counts, key=lambda at: counts[at])]


def trades_in(table: Table, notes: list[Note]) -> list[Row]:
    """The rows that trade. A note counts the others by what they are, but for rows of no shares."""
    levels = {simplify(table.cell(row, "detail")) for row in table.body}
    # Orders and closed lots repeat the executions.
    level = levels & words.EXECUTIONS or levels & {"order"}
    trades, left_out, moves_shares = list[Row](), Counter[str](), False
    for row in table.body:
        if level and simplify(table.cell(row, "detail")) not in level:
            left_out[table.cell(row, "detail") or "total"] += 1
        elif reason := _filler(row, table) or _unfilled(row, table):
            left_out[reason] += 1
        elif reason := _other_activity(row, table):
            left_out[reason] += 1
            moves_shares |= bool(sizes_of(table.cell(row, "shares")))
        elif not _is_zero(table.cell(row, "shares")):
            trades.append(row)
    _check_widths(trades, table.header)
    if left_out:
        kinds = name_some([f"{quote(kind, 40)} ({count})" for kind, count in left_out.most_common()], 10)
        text = f"left out {counted(left_out.total(), 'row')} with no trade: {kinds}."
        warning = " Some have a quantity, so the trades alone may not add up to the positions." * moves_shares
        notes.append(Note("not_trades", text, warning, level="warning" if moves_shares else "routine"))
    accounts = sorted({table.cell(row, "account") for row in trades} - {""})
    if len(accounts) > 1:
        notes.append(
            Note("several_accounts", f"the trades of {name_some(accounts)} were read as one account's.")
        )
    return trades


def _is_zero(cell: str) -> bool:
    return re.fullmatch(r"[+-]?0*[.,]?0+\.?", cell) is not None


def _filler(row: Row, table: Table) -> str | None:
    """'total' or 'text', for a row that is part of the page and not of the account's activity."""
    date, asset, price = (table.cell(row, role) for role in ("date", "asset", "price"))
    has_date = re.search(r"\d", date) and len(re.findall(r"[^\W\d]{4,}", date)) < 2
    if side_of(table.cell(row, "side")):
        return None
    # SUM is a ticker too.
    is_traded = labels.is_ticker(asset) and sizes_of(price)
    if not has_date and not is_traded and any(map(labels.names_total, row.cells)):
        return "total"
    has_figures = sizes_of(price) or sizes_of(table.cell(row, "shares"))
    return None if has_figures or (has_date and asset) else table.cell(row, "side") or "text"


def _unfilled(row: Row, table: Table) -> str | None:
    """The status of an order that has no fill."""
    status, shares = table.cell(row, "status"), table.cell(row, "shares")
    if not status or simplify(status) in words.DONE:
        return None
    # An order may be cancelled after a part of it is filled.
    if word_of(table.heading("shares")) in words.FILLED or "shares" in table.stated:
        if is_missing(shares) or _is_zero(shares):
            return status
        if word_of(table.heading("shares")) in words.FILLED or simplify(status) not in words.NOT_DONE:
            return None
    if simplify(status) in words.NOT_DONE:
        return status
    raise InputError(
        Message(
            f"row {row.line}: the status {quote(status)} does not say how many shares were filled. Name the "
            "column of filled shares with ",
            naming_column("shares"),
            ".",
        )
    )


def _other_activity(row: Row, table: Table) -> str | None:
    """What a row is, if it is a dividend, a transfer, an exchange of currencies or the like."""
    action = table.cell(row, "side") or table.cell(row, "kind")
    if labels.is_cash_class(table.cell(row, "class")):
        return table.cell(row, "class")
    has_shares, has_price = (bool(sizes_of(table.cell(row, role))) for role in ("shares", "price"))
    if has_shares and has_price and words.REVERSAL.search(action):
        raise InputError(
            f"row {row.line}: {quote(action)} may undo another row. Remove it, with any trade that it cancels."
        )
    if side_of(action):
        return None
    if words.NO_TRADES.search(action) or (table.cell(row, "side") and not (has_shares and has_price)):
        return action
    is_payment = not has_shares and not has_price and sizes_of(table.cell(row, "amount"))
    return "payment" if is_payment else None


def _check_widths(trades: list[Row], header: Row) -> None:
    """An unquoted 1,200 pushes the cells along, which a blank last cell would hide."""
    usual = max(len(header.cells), min((len(row.cells) for row in trades), default=0))
    check_widths([Row(row.line, [*row.cells, "?" * (len(row.cells) > usual)]) for row in trades], header)


def signed(sizes: list[float], trades: list[Row], table: Table) -> list[float]:
    """The quantities, negative to sell. If one sale has a minus sign, they all must."""
    if "side" not in table.places:
        return sizes
    is_signed = any(size < 0 for size in sizes)
    shares = []
    for size, row in zip(sizes, trades, strict=True):
        action = table.cell(row, "side")
        side = side_of(action)
        if not side and (action or not is_signed):
            raise InputError(
                Message(
                    f"row {row.line}: {quote(action)} under {quote(table.heading('side'))} is neither a "
                    "purchase nor a sale. Write buy or sell, or if the quantities are signed, use ",
                    naming_column("side", None),
                    ".",
                )
            )
        if is_signed and side * size < 0:
            raise InputError(
                f"row {row.line}: {quote(action)} contradicts the quantity {quote(table.cell(row, 'shares'))}. "
                "Make the quantities of all sales negative, and no others, or give none a sign."
            )
        shares.append(size if is_signed else side * size)
    return shares
