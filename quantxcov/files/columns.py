"""The role of each column: row numbers, tickers, comments, or the values that were asked for."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from quantxcov.errors import InputError
from quantxcov.files.cells import Table
from quantxcov.files.dates import split_date
from quantxcov.files.fields import fields_by_ticker, is_price_export, pick_field
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.numerals import is_missing, is_number
from quantxcov.files.options import Options
from quantxcov.files.vocabulary import (
    RETURN,
    ROW_NUMBER,
    TICKER,
    as_name,
    field_of,
    is_date_label,
    simplify,
)


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells run 0, 1, 2, ... or 1, 2, 3, ..., up or down."""
    if not cells or not all(re.fullmatch(r"0|[1-9]\d{0,9}", cell) for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    numbers = numbers[::-1] if numbers[0] > numbers[-1] else numbers
    return numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def data_columns(table: Table, notes: list[str]) -> list[int]:
    """The named columns other than the dates and row numbers."""
    width = table.cells.width
    columns = [column for column in range(width) if column != table.date_column]
    numbering = [column for column in {*columns[:3], *columns[-1:]} if _is_row_number(table, column)]
    if numbering:
        notes.append(f"left out column {min(numbering) + 1}, which numbers the rows.")
    columns = [column for column in columns if column not in numbering]
    if unnamed := [column for column in columns if not table.label(column)]:
        _check_empty(table, unnamed)
    if not (columns := [column for column in columns if table.label(column)]):
        raise InputError("there are dates but no columns of values.")
    return columns


def _is_row_number(table: Table, column: int) -> bool:
    label, left = simplify(table.label(column)), column < table.date_column
    sample = [row.cell(column) for row in table.cells.sample]
    if not all(cell.isdigit() for cell in sample):
        return False
    if left and label in ("", "index"):
        return True  # the index of a frame, perhaps filtered or joined before it was saved
    if len(set(sample)) < len(sample) or not (left or label in ROW_NUMBER or not label):
        return False
    return len(sample) > 1 and counts_rows([cell.strip() for cell in table.cells.texts([column])[column]])


def _check_empty(table: Table, unnamed: list[int]) -> None:
    texts = table.cells.texts(unnamed)
    for column in unnamed:
        for line, text in zip(table.lines, texts[column], strict=True):
            if not is_missing(text):
                raise InputError(
                    f"row {line} has {quote(text.strip())} in column {column + 1}, which has no name in the "
                    "header. Name the column, or put quotes around cells that contain the separator."
                )


def _has_words(table: Table, column: int) -> bool:
    """Whether the top of the column is mostly text, not numbers with a stray word."""
    cells = [cell for row in table.cells.sample if not is_missing(cell := row.cell(column))]
    return 2 * sum(not is_number(cell) for cell in cells) > len(cells)


def _has_zero_codes(table: Table, column: int) -> bool:
    return any(re.fullmatch(r"0+[1-9]\d*", row.cell(column)) for row in table.cells.sample)


def ticker_column(table: Table, columns: list[int], options: Options) -> int | None:
    """The column of tickers if the table is long, and None if it is not."""
    if options.layout == "wide" or (table.header and table.header.fields):
        return None
    if len(columns) < 2:
        if options.layout == "long":
            raise InputError(f"{spell('layout', 'long')} needs columns of dates, tickers and values.")
        return None
    repeats = len(table.stamps) < len(table.codes)
    for column in columns:
        # ID and CODE can be tickers in a wide table, so a name alone proves nothing.
        if simplify(table.label(column)) in TICKER:
            cells = [row.cell(column) for row in table.cells.sample]
            codes = all(cell.isalnum() for cell in cells)
            certain = simplify(table.label(column)) in ("ticker", "symbol", "permno")
            if (
                certain
                or _has_words(table, column)
                or (codes and (repeats or len(set(cells)) == 1 < len(cells)))
            ):
                return column
    if options.layout == "long" or len(table.codes) >= 1.5 * len(table.stamps):
        worded = (
            column for column in columns[:10] if _has_words(table, column) or _has_zero_codes(table, column)
        )
        return next(worded, columns[0] if options.layout == "long" else None)
    return None


def long_value_column(table: Table, columns: list[int], options: Options, notes: list[str]) -> int:
    """The one column of a long table that is spread over the tickers."""
    numeric = [column for column in columns if not _has_words(table, column)] or columns
    if options.field is None and len(numeric) == 1:
        return numeric[0]
    named = [(table.label(column), column) for column in (columns if options.field else numeric)]
    labels = [label for label, _ in named]
    if options.field is None and RETURN & set(map(simplify, labels)) and not is_price_export(labels):
        raise InputError(f"the values could be {quote_some(labels, 20)}: choose one with {spell('field')}.")
    return next(iter(pick_field({"": named}, options.field, notes).values()))


def wide_value_columns(
    table: Table, columns: list[int], stem: str, options: Options, notes: list[str], *, alone: bool
) -> dict[str, int]:
    """The name and position of each column to keep. `alone` is False for one file among several."""
    fields = fields_by_ticker(table, columns, stem, options)
    if fields:
        return pick_field(fields, options.field, notes)
    if options.field is not None:
        named = [(as_name(table.label(column)), column) for column in columns]
        columns = list(pick_field({"": named}, options.field, notes).values())
    _check_one_calendar(table, columns)
    columns = _without_comments(table, columns, notes)
    if len(columns) == 1 and not (alone and table.header):
        if field_of(table.label(columns[0])) == "close" and options.field is None:
            return pick_field({stem: [(table.label(columns[0]), columns[0])]}, None, notes)
        return {stem: columns[0]}
    labels = [as_name(table.label(column)) for column in columns]
    check_distinct(labels, "Rename or delete one.")
    return dict(zip(labels, columns, strict=True))


def check_distinct(labels: Iterable[str], remedy: str) -> None:
    """Refuse a name that is used twice."""
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise InputError(f"duplicate columns: more than one is named {quote_some(repeated)}. {remedy}")


def note_lookalikes(tickers: list[str], notes: list[str]) -> None:
    """Record tickers that differ only in case or punctuation, since a typo splits one asset in two."""
    spellings = defaultdict(list)
    for ticker in tickers:
        spellings[simplify(ticker)].append(ticker)
    if alike := [ticker for group in spellings.values() if len(group) > 1 for ticker in group]:
        notes.append(f"these look alike, but were read as different assets: {quote_some(alike)}.")


def _check_one_calendar(table: Table, columns: list[int]) -> None:
    """Refuse 'Date, A, Date, B', where the values of B would be put on the dates of A."""
    for column in columns:
        stamp = split_date(table.cells.sample[0].cell(column)) if is_date_label(table.label(column)) else None
        if stamp and stamp.kind in ("day", "open", "month"):
            raise InputError(
                f"column {column + 1}, {quote(table.label(column))}, holds dates too. Keep one column of "
                "dates, or save each series in a file of its own and give their folder."
            )


def _without_comments(table: Table, columns: list[int], notes: list[str]) -> list[int]:
    """Leave out columns that hold words or times of day, and no other digit."""
    sample = table.cells.sample
    worded = [
        column
        for column in columns
        if not any(_has_digits(row.cell(column)) for row in sample) and _has_words(table, column)
    ]
    if not worded:
        return columns
    texts = table.cells.texts(worded)
    comments = {column for column in worded if not any(map(_has_digits, texts[column].unique()))}
    if not comments or len(comments) == len(columns):
        return columns
    names = quote_some([table.label(column) for column in sorted(comments)])
    notes.append(
        f"left out columns that hold no numbers: {names}. "
        f"If one holds tickers, use {spell('layout', 'long')}."
    )
    return [column for column in columns if column not in comments]


def _has_digits(cell: str) -> bool:
    return bool(re.search(r"\d|\b[iI]nf\b", cell)) and not re.match(r" *\d\d?:\d\d", cell)
