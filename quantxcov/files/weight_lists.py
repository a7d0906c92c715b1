"""An undated list with a row for each asset and its weight."""

import math
import re
from collections import Counter

from quantxcov._messages import Message
from quantxcov._notes import Note
from quantxcov.errors import InputError
from quantxcov.files import numerals
from quantxcov.files.columns import counts_rows, note_lookalikes
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.options import Options
from quantxcov.files.publishers import PERCENT_LABEL
from quantxcov.files.rows import SEPARATORS, Row, split_rows
from quantxcov.files.vocabulary import AMOUNT, CASH, TICKER, TOTAL, WEIGHT, as_name, is_date_label, simplify

_SHAPE = "Give two columns, the asset and its weight, or head the right ones 'asset' and 'weight'."
# More leverage than this is more likely percent, share counts or money.
PLAUSIBLE_LEVERAGE = 10


def check_list_options(options: Options) -> None:
    """Refuse the options that a list would ignore."""
    for name in ("table", "field", "layout"):
        if getattr(options, name) is not None:
            raise InputError(Message(spell(name), " is for a table of dates and values, and this is a list."))


def split_list(text: bytes) -> tuple[list[Row], str]:
    """The rows, under the first separator that puts a number beside something else in most of them."""
    readings = {separator: list(split_rows(text, separator)) for separator in SEPARATORS}
    spaced = re.sub(rb"(?m)(?<=[^\s,;|:]):? +(\S+(?: %)?) *$", rb"\t\1", text)
    readings[" "] = list(split_rows(spaced, "\t"))
    counts = {
        separator: sum(len(row.cells) > 1 and any(map(numerals.is_number, row.cells[:30])) for row in rows)
        for separator, rows in readings.items()
    }
    # In 'AAPL 0,25' the comma is a decimal mark.
    if counts[" "] >= counts[","] and all(re.search(r" -?\d+$", row.cells[0]) for row in readings[","][1:]):
        counts[","] = 0 if counts[" "] else counts[","]
    separator = next(separator for separator in readings if 2 * counts[separator] > max(counts.values()) - 1)
    return readings[separator], separator


def named_columns(rows: list[Row]) -> tuple[int, int, int] | None:
    """The position of a header that names both columns, then those of the asset and the weight."""
    for position, row in enumerate(rows[:50]):
        words = [simplify(cell) for cell in row.cells]
        assets = [at for at, word in enumerate(words) if word in TICKER]
        weights = [at for at, word in enumerate(words) if word in WEIGHT]
        if assets and len(weights) == 1:
            return position, min(assets, key=lambda at: words[at] in ("name", "id")), weights[0]
    return None


def _two_columns(rows: list[Row]) -> tuple[int | None, int, int]:
    """Without known names: the position of the header, if any, then those of the asset and the weight."""
    filled = [at for at, row in enumerate(rows) if len(row.others(-1)) > 1]
    numeric = [at for at in filled if any(map(numerals.is_number, rows[at].others(-1)[1:]))]
    numeric = numeric or [at for at in filled if numerals.is_number(rows[at].others(-1)[0])]
    if not numeric:
        raise InputError(f"no holdings were found. {_SHAPE}")
    body = [rows[at] for at in numeric]
    if len(body) > 1 and body[0].others(-1)[-1] == "0" and simplify(body[0].others(-1)[0]) in TICKER:
        numeric, body = numeric[1:], body[1:]  # pandas heads a series that has no name with 0
    columns = sorted({at for row in body for at, cell in enumerate(row.cells) if cell})
    if len(columns) == 3 and counts_rows([row.cell(columns[0]) for row in body]):
        columns = columns[1:]
    if len(columns) != 2:
        widest = max(body, key=lambda row: len(row.others(-1)))
        raise InputError(f"row {widest.line} has {len(widest.others(-1))} cells. {_SHAPE}")
    asset, weight = (
        columns if any(numerals.is_number(row.cell(columns[1])) for row in body) else columns[::-1]
    )
    above = [at for at in range(numeric[0]) if rows[at].cell(weight)]
    if above and _is_heading(rows[above[-1]], asset, weight):
        return above[-1], asset, weight
    return None, asset, weight


def _is_heading(row: Row, asset: int, weight: int) -> bool:
    """Whether the row is not a holding whose weight is mistyped or missing."""
    name, heading = row.cell(asset), row.cell(weight)
    if not name or simplify(name) in TICKER or " " in name or name.endswith(":"):
        return True
    if numerals.is_missing(heading) or re.search(r"\d", heading):
        return False
    return not is_ticker(name) or heading.isupper()


def is_ticker(text: str) -> bool:
    return re.fullmatch(r"[A-Z0-9^][A-Z0-9.=/&-]*", text) is not None


def read_list(rows: list[Row], separator: str, options: Options, notes: list[Note]) -> dict[str, float]:
    """Each asset's weight, in the order of the rows."""
    header, asset, weight = named_columns(rows) or _two_columns(rows)
    heading = "" if header is None else rows[header].cell(weight)
    if simplify(heading) in AMOUNT:
        raise InputError(f"the column {quote(heading)} is not weights. Give fractions of portfolio value.")
    if heading and not {simplify(cell) for cell in rows[header or 0].cells} & (TICKER | WEIGHT):
        notes.append(Note("guessed_header", f"took {quote(rows[header or 0].text)} for the header."))
    body = _holding_rows(rows if header is None else rows[header + 1 :], asset, weight, notes)
    if header is not None:
        check_widths(body, rows[header])
    names = [as_name(row.cell(asset)) for row in body]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"duplicate assets: {quote_some(repeated)}. Give each one row, with its whole weight."
        )
    for row, name in zip(body, names, strict=True):
        if re.fullmatch(r"-?\d*[.,]\d+%?", name):
            raise InputError(f"row {row.line} has the number {quote(name)} for an asset. {_SHAPE}")
    note_lookalikes(names, notes)
    if header is not None:
        _note_mixed_dates(rows[header], body, notes)
    cells = [(row.line, row.cell(weight)) for row in body]
    weights = dict(zip(names, read_weights(cells, names, heading, separator, options, notes), strict=True))
    weights = _without_total(weights, body[-1], notes)
    # CASH and USD may be tickers, which only the returns can tell.
    if cash := [name for name in weights if CASH.match(name) and not is_ticker(name)]:
        notes.append(Note("left_out_cash", f"left out cash: {quote_some(cash)}.", level="routine"))
    return {name: weight for name, weight in weights.items() if name not in cash}


def check_widths(body: list[Row], header: Row) -> None:
    for row in body:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"row {row.line} has {len(row.cells)} cells, more than the header. Put quotes around cells "
                "that contain the separator."
            )


def _note_mixed_dates(header: Row, body: list[Row], notes: list[Note]) -> None:
    """The rows may be a history, in which earlier assets have been sold."""
    for column, label in enumerate(header.cells):
        if is_date_label(label) and len({row.cell(column) for row in body} - {""}) > 1:
            notes.append(
                Note(
                    "mixed_holdings",
                    f"the rows differ under {quote(label)}, but all were taken as current holdings.",
                )
            )


def _holding_rows(rows: list[Row], asset: int, weight: int, notes: list[Note]) -> list[Row]:
    """The rows without titles, units and notes. The last may be a total, with no name."""
    weighted = [row.line for row in rows if numerals.is_number(row.cell(weight))]
    first, last = (weighted[0], weighted[-1]) if weighted else (0, math.inf)
    kept, left_out = [], []
    for row in rows:
        name = row.cell(asset)
        prose = not is_ticker(name) and (" " in row.text or row.line < first or not simplify(row.text))
        if (
            prose
            and not first <= row.line <= last
            and not (row.cell(weight) and re.fullmatch(r"[^ :]+", name))
        ):
            left_out.append(row)
        elif not name and (row.line != last or first == last):
            raise InputError(f"row {row.line} has no asset. Name it or delete the row.")
        else:
            kept.append(row)
    if not any(row.cell(weight) for row in kept):
        raise InputError(f"no holdings were found. {_SHAPE}")
    if left_out:
        notes.append(
            Note(
                "not_holdings",
                f"left out rows that are not holdings: {quote_some([row.text for row in left_out], 3)}.",
            )
        )
    return kept


def _without_total(weights: dict[str, float], last: Row, notes: list[Note]) -> dict[str, float]:
    """Leave out a closing total. It must add up, since SUM is a ticker too and rows may have been lost."""
    *others, (name, total) = weights.items()
    if not others or (name and simplify(name) not in TOTAL):
        return weights
    values = [value for _, value in others]
    if abs(sum(values) - total) <= 0.01 * sum(map(abs, values)):
        notes.append(Note("left_out_total", f"left out the total in row {last.line}.", level="routine"))
        return dict(others)
    if name == "SUM":
        return weights
    raise InputError(
        f"row {last.line}, {quote(last.text)}, looks like a total, but the weights above it add up to "
        f"{sum(values):g}. Delete the row, or give it the name of its asset."
    )


def read_weights(
    cells: list[tuple[int, str]],
    names: list[str],
    heading: str,
    separator: str,
    options: Options,
    notes: list[Note],
) -> list[float]:
    def place(position: int) -> str:
        return f"row {cells[position][0]}: the weight of {quote(names[position])}"

    texts = [text for _, text in cells]
    for position, text in enumerate(texts):
        if numerals.is_missing(text):
            raise InputError(f"{place(position)} is missing. Write 0 for no position.")
        if numerals.is_money(text):
            raise InputError(f"{place(position)} is money: {quote(text)}. Give fractions of portfolio value.")
    decimal = options.decimal or numerals.proven_decimal(texts)
    decimal = decimal or numerals.assumed_decimal(cells, continental=separator == ";")
    values, signed = numerals.to_numbers(texts, place, decimal, percent=options.percent)
    divide = options.percent and not signed
    if signed:
        notes.append(Note("percent_signs", "weights with a % sign were divided by 100.", level="routine"))
    elif not divide and PERCENT_LABEL.search(heading):
        # A spreadsheet stores 5% as 0.05 whatever its header says, so the header alone does not decide.
        divide = abs(values).max() > 1 or abs(values).sum() > PLAUSIBLE_LEVERAGE
        done = (
            "divided by 100"
            if divide
            else Message("left as written; ", spell("percent", True), " divides them by 100")
        )
        notes.append(
            Note(
                "weights_in_percent",
                f"the weights under {quote(heading)} add up to {values.sum():g}, and were ",
                done,
                ".",
            )
        )
    return [float(value) / (100 if divide else 1) for value in values]
