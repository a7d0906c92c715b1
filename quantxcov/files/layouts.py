"""A wide or long table -> a frame with one row for each date, in order."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from quantxcov._typing import Floats, Integers
from quantxcov.errors import InputError
from quantxcov.files import columns as roles
from quantxcov.files.cells import Table
from quantxcov.files.dates import parse_dates
from quantxcov.files.messages import quote, spell
from quantxcov.files.options import Options
from quantxcov.files.publishers import apply_codes, to_decimal
from quantxcov.files.sources import check_cells
from quantxcov.files.values import read_numbers
from quantxcov.files.vocabulary import DAY, MONTH, QUARTER, YEAR, as_name, simplify


def arrange(table: Table, stem: str, options: Options, notes: list[str], *, alone: bool) -> pd.DataFrame:
    """The table as dates x columns. `stem` names a lone series; `alone` is False for one file of several."""
    columns = roles.data_columns(table, notes)
    table, columns = join_date_columns(table, columns)
    dates, rows = dates_of_rows(table, options, notes)
    ticker_column = roles.ticker_column(table, columns, options)
    if ticker_column is None:
        chosen = roles.wide_value_columns(table, columns, stem, options, notes, alone=alone)
        labels = list(chosen)
        values = _in_date_order(
            table, _values(table, list(chosen.values()), options, notes), rows, labels, notes
        )
    else:
        others = [column for column in columns if column != ticker_column]
        column = roles.long_value_column(table, others, options, notes)
        labels, tickers = tickers_of_rows(table, ticker_column)
        roles.note_lookalikes(labels, notes)
        check_cells(len(dates) * len(labels))
        values = _spread(table, _values(table, [column], options, notes), rows, tickers, labels, notes)
    frame = pd.DataFrame(values, index=dates, columns=labels, copy=False)
    return apply_codes(frame, table, options, notes)


def _values(table: Table, columns: list[int], options: Options, notes: list[str]) -> Floats:
    numbers = read_numbers(table, columns, options, notes)
    return to_decimal(table, numbers, [table.label(column) for column in columns], options, notes)


def join_date_columns(table: Table, columns: list[int]) -> tuple[Table, list[int]]:
    """Where the year has a column, and so has the quarter, or the month and perhaps the day, join them."""
    if simplify(table.label(table.date_column)) not in YEAR:
        return table, columns
    quarters, months, days = (
        [at for at in columns if simplify(table.label(at)) in words] for words in (QUARTER, MONTH, DAY)
    )
    if not (months or quarters):
        return table, columns
    parts = [table.date_column, *([months[0], *days[:1]] if months else quarters[:1])]
    texts = table.cells.texts(parts)[parts].to_numpy()
    joint = "-" if months else "-Q"
    codes, stamps = pd.factorize(pd.Series([joint.join(cell.strip(" Qq") for cell in row) for row in texts]))
    return replace(table, stamps=list(stamps), codes=codes), [at for at in columns if at not in parts]


def dates_of_rows(table: Table, options: Options, notes: list[str]) -> tuple[pd.DatetimeIndex, Integers]:
    """The distinct dates in order, and the position among them of each row of the table."""
    # FRED-MD stamps the first of the month, with the month first unless a spreadsheet turned it round.
    label = table.label(table.date_column)
    fred = simplify(label) == "sasdate" and all(re.search("/0?1/", stamp) for stamp in table.stamps)
    if fred and options.dayfirst is None:
        options = replace(options, dayfirst=False)
    days = parse_dates(
        table.stamps,
        label,
        lambda code: int(table.lines[np.argmax(table.codes == code)]),
        options,
        notes,
    )
    distinct, positions = np.unique([day.isoformat() for day in days], return_inverse=True)
    return pd.DatetimeIndex(distinct.tolist(), name="date"), positions[table.codes]


def tickers_of_rows(table: Table, column: int) -> tuple[list[str], Integers]:
    """The tickers in order of appearance, and the position among them of each row's."""
    codes, written = pd.factorize(table.cells.texts([column])[column])
    names = [as_name(text) for text in written]
    merged, labels = pd.factorize(pd.Series(names, dtype=object))
    codes = merged[codes]
    if "" in labels:
        line = table.lines[np.argmax(codes == labels.get_loc(""))]
        raise InputError(f"row {line} has no {quote(table.label(column))}. Fill it in or delete the row.")
    return list(labels), codes


def _in_date_order(
    table: Table, values: Floats, rows: Integers, labels: list[str], notes: list[str]
) -> Floats:
    if np.all(np.diff(rows) > 0):
        return values
    remedy = f"Keep one row for each date, or use {spell('layout', 'long')} if a column holds tickers."
    return _place(table, values, rows, int(rows.max()) + 1, lambda _, column: labels[column], remedy, notes)


def _spread(
    table: Table, values: Floats, rows: Integers, tickers: Integers, labels: list[str], notes: list[str]
) -> Floats:
    slots, size = rows * len(labels) + tickers, (int(rows.max()) + 1) * len(labels)
    remedy = "Keep one row for each date and ticker."
    placed = _place(table, values, slots, size, lambda row, _: labels[tickers[row]], remedy, notes)
    return placed.reshape(-1, len(labels))


def _place(
    table: Table,
    values: Floats,
    slots: Integers,
    size: int,
    label_of: Callable[[int, int], str],
    remedy: str,
    notes: list[str],
) -> Floats:
    """Put row i of `values` in row `slots[i]` of the result. Rows that share a slot must be identical."""
    placed = np.full((size, values.shape[1]), np.nan)
    placed[slots] = values
    taken = np.zeros(size, dtype=bool)
    taken[slots] = True
    if repeats := len(slots) - int(taken.sum()):
        kept = placed[slots]
        differs = (kept != values) & ~(np.isnan(kept) & np.isnan(values))
        if differs.any():
            row, column = divmod(int(np.argmax(differs)), values.shape[1])
            twin = int(np.argmax((slots == slots[row]) & ~differs[:, column]))
            stamp = table.stamps[table.codes[row]]
            if stamp != table.stamps[table.codes[twin]] and ":" in stamp:
                remedy = "Times of day are not kept: resample intraday data to one row a day."
            first, second = sorted(table.lines[[row, twin]])
            raise InputError(
                f"duplicate date: rows {first} and {second} are both dated {quote(stamp)}, with different "
                f"values for {quote(label_of(row, column))}. {remedy}"
            )
        example = table.stamps[table.codes[int(np.argmax(pd.Index(slots).duplicated()))]]
        notes.append(
            f"merged identical duplicate rows ({repeats}), the first of them dated {quote(example)}."
        )
    return placed
