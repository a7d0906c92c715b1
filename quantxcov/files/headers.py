"""Find the header among the rows above a table's first date."""

import re
from dataclasses import dataclass, field

from quantxcov.files.dates import split_date
from quantxcov.files.numerals import is_number
from quantxcov.files.rows import Row
from quantxcov.files.vocabulary import TICKER, field_of, is_date_label, simplify


@dataclass
class Header:
    """A label for each column and, in a header of two levels, a field (close, volume, ...) for each too."""

    line: int
    labels: Row
    fields: Row | None = None
    codes: Row | None = None
    """FRED-MD's row of transform codes."""
    unused: list[Row] = field(default_factory=list)
    """Rows between the header and the first date."""
    rival: Row | None = None
    """A row just above that could as well be the header."""


def has_numbers(row: Row, column: int) -> bool:
    """Whether `row` has a number outside the date column."""
    return any(is_number(cell) for cell in row.others(column))


def find_header(rows: list[Row], column: int) -> Header | None:
    """The header among `rows`, which end just above the data. `column` holds the dates."""
    rows = [row for row in rows if not re.fullmatch(r"[-=_:+ ]+", row.text)]
    codes = None
    while rows and (word := _code_row(rows[-1], column)):
        codes = rows[-1] if word == "transform" else codes
        rows.pop()
    candidates = [row for row in rows if row.others(column)][-4:]
    if not candidates:
        return None
    header = _two_levels(candidates, column) or _one_level(candidates, column)
    last = max(header.labels.line, header.fields.line if header.fields else 0)
    # pandas writes the name of the index on a line of its own.
    header.unused = [row for row in rows if row.line > last and not is_date_label(row.text)]
    header.codes = codes
    return header


def _code_row(row: Row, column: int) -> str | None:
    word = simplify(row.cell(column))
    if word in ("transform", "tcode", "factors") and has_numbers(row, column):
        return "factors" if word == "factors" else "transform"
    return None


def _one_level(candidates: list[Row], column: int) -> Header:
    chosen = candidates[-1]
    for row in reversed(candidates):
        # Rows of units may follow the header; 'Date: 2024-01-05' above it is a title.
        others = row.others(column)
        full = len(others) >= len(candidates[-1].others(column))
        if row is not chosen and is_date_label(chosen.cell(column)):
            break
        if is_date_label(row.cell(column)) and full and not _is_dated_title(others):
            chosen = row
    position = candidates.index(chosen)
    upper = candidates[position - 1] if position else None
    labels = chosen.others(column)
    if upper is None or upper.line != chosen.line - 1 or len(upper.others(column)) != len(labels):
        return Header(chosen.line, chosen)
    if not is_date_label(chosen.cell(column)) and all(map(is_number, labels)) and "." in "".join(labels):
        return Header(upper.line, upper)  # `chosen` is a row of data that has lost its date
    if len(set(labels)) < len(labels):
        joined = [f"{upper.cell(at)} {cell}".strip() for at, cell in enumerate(chosen.cells)]
        return Header(upper.line, Row(chosen.line, joined))
    corner = upper.cell(column)
    rivals = not is_date_label(chosen.cell(column)) and (not corner or simplify(corner) in TICKER)
    return Header(chosen.line, chosen, rival=upper if rivals else None)


def _is_dated_title(cells: list[str]) -> bool:
    return len(cells) == 1 and not is_number(cells[0]) and split_date(cells[0]) is not None


def _two_levels(candidates: list[Row], column: int) -> Header | None:
    """A row of fields and a row of tickers, in either order, as yfinance and Bloomberg save them."""
    if len(candidates) < 2:
        return None
    upper, lower = candidates[-2:]
    for fields, tickers in ((upper, lower), (lower, upper)):
        names = fields.cells[column + 1 :]
        filled = [name for name in names if name]
        corner = tickers.cell(column)
        if (
            2 * sum(field_of(name) is not None for name in filled) > len(filled)
            and (not corner or simplify(corner) in TICKER or is_date_label(corner))
            and tickers.cell(column + 1)
            and not _is_dated_title(tickers.others(column))
            and not all(is_number(cell) and not cell.isdigit() for cell in tickers.others(column))
        ):
            if fields is upper:
                return Header(upper.line, lower, _unmerge(upper, lower, column))
            return Header(upper.line, _unmerge(upper, lower, column), lower)
    return None


def _unmerge(upper: Row, lower: Row, column: int) -> Row:
    """Repeat each cell of `upper` over the columns that it spans: a merged cell is saved once."""
    cells, last = [upper.cell(at) for at in range(column + 1)], ""
    for at in range(column + 1, len(lower.cells)):
        last = upper.cell(at) or last
        cells.append(last if lower.cells[at] else "")
    return Row(upper.line, cells)
