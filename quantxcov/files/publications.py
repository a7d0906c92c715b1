"""The tables of files, and long frames, put through `point_in_time`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._marks import Meaning, marked
from quantxcov._messages import Message
from quantxcov._notes import Note
from quantxcov.errors import InputError
from quantxcov.files import accounts
from quantxcov.files.cells import Table
from quantxcov.files.keys import dates_of_rows, tickers_of_rows
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.options import Options
from quantxcov.files.point_in_time import Source, point_in_time
from quantxcov.files.vocabulary import identifier_among, is_date_label, simplify


def as_published(
    table: Table,
    columns: list[int],
    named_by: list[int],
    options: Options,
    notes: list[Note],
    *,
    is_characteristics: bool,
) -> tuple[Table, list[int]]:
    """The rows that count, dated by their publication if it is given, and the columns that are left."""
    labels = [table.label(column) for column in range(table.cells.width)]
    understood = options.understood
    understood.date, understood.labels = labels[table.date_column], labels
    understood.identifier = [labels[column] for column in named_by]
    is_asked = options.date_column is not None or options.period_column is not None
    if table.is_stacked or not (is_asked or any(map(accounts.speaks_of_accounts, labels))):
        return table, columns
    said: list[Note] = []
    source = Source(
        labels=labels,
        read=lambda column: table.cells.texts([column])[column],
        assets=tickers_of_rows(table, named_by)[1],
        named_by=named_by,
        default=table.date_column,
        lines=table.lines,
        options=options,
        notes=said,
    )
    dates, rows = dates_of_rows(table, options, said)
    source.parsed[table.date_column] = dates[rows]
    reports = point_in_time(source, is_characteristics=is_characteristics)
    if reports is None:
        return table, columns
    understood.date, understood.meaning = labels[reports.dated_by], reports.meaning
    understood.period = None if reports.period in (None, reports.dated_by) else labels[reports.period or 0]
    notes += [note for note in dict.fromkeys(said) if note not in notes]
    if not reports.kept.any():
        raise InputError(f"no row has a {quote(understood.date)}.")
    if reports.dates is not None:
        codes, days = pd.factorize(reports.dates, use_na_sentinel=False)
        stamps = [str(day)[:10] for day in days]
        table = replace(table, date_column=reports.dated_by, stamps=stamps, codes=codes, is_iso=True)
    return table.only(reports.kept), [column for column in columns if column not in reports.spent]


def on_later_dates(table: Table, others: list[int], options: Options) -> list[Note]:
    """A warning for a column of dates that is left out, if it follows the rows' own as publication would."""
    if options.date_column is not None or options.understood.meaning == "known":
        return []
    source = Source(
        labels=[table.label(column) for column in range(table.cells.width)],
        read=lambda column: table.cells.texts([column])[column],
        assets=table.codes,
        named_by=[],
        default=None,
        lines=table.lines,
        options=options,
        notes=[],
    )
    own, rows = dates_of_rows(table, options, [])
    source.parsed[table.date_column] = own[rows]
    return _on_later_dates(source, table.date_column, others)


def long_frame(frame: pd.DataFrame, options: Options, notes: list[Note]) -> pd.DataFrame | None:
    """A frame of accounts by (date, asset), as a file would be read. None if it lacks either of those.

    Its dates and assets may be in its index or among its columns.
    """
    levels = [] if isinstance(frame.index, pd.RangeIndex) else list(range(frame.index.nlevels))
    keys = [pd.Series(frame.index.get_level_values(level)) for level in levels]
    cells = [*keys, *(column.reset_index(drop=True) for _, column in frame.items())]
    labels = ["" if column.name is None else str(column.name) for column in cells]
    dated = [at for at in levels if _holds_dates(cells[at])]
    if (
        asset := _asset_column(labels, [at for at in levels if at not in dated], len(levels), options)
    ) is None:
        return None
    labelled = [at for at, label in enumerate(labels) if is_date_label(label) and at != asset]
    source = Source(
        labels=labels,
        read=cells.__getitem__,
        assets=pd.factorize(cells[asset])[0],
        named_by=[asset],
        default=next(iter([*dated, *labelled]), None),
        lines=np.arange(1, len(frame) + 1),
        options=options,
        notes=notes,
    )
    if source.default is not None and source.dates_if_any(source.default) is None:
        source.default = None
    reports = point_in_time(source, is_characteristics=True)
    if reports is None and source.default is None:
        return None
    dated_by = (source.default or 0) if reports is None else reports.dated_by
    dates: Any = None if reports is None else reports.dates
    if dates is None:
        dates = cells[dated_by] if _holds_dates(cells[dated_by]) else source.dates(dated_by)
    spent = {asset, dated_by, *([] if reports is None else reports.spent)}
    values = frame.iloc[:, [at - len(levels) for at in range(len(levels), len(cells)) if at not in spent]]
    found = values.set_axis(pd.MultiIndex.from_arrays([dates, cells[asset]], names=["date", "asset"]))
    if reports is None:
        return found
    return with_meaning(found[reports.kept], reports.meaning)


def with_meaning(frame: pd.DataFrame, meaning: Meaning | None) -> pd.DataFrame:
    """A table that was read, wide or long, marked with what its dates are known to mean."""
    dates = frame.index.get_level_values(0).unique()
    if meaning is None:
        return frame
    if isinstance(dates, pd.PeriodIndex):
        dates = dates.to_timestamp(how="end").normalize()
    return marked(frame, meaning, pd.DatetimeIndex(pd.to_datetime(dates)).tz_localize(None))


def _on_later_dates(source: Source, own: int, others: list[int]) -> list[Note]:
    notes = []
    for column in others:
        try:
            dates = source.dates_if_any(column)
        except InputError:
            continue
        days = pd.Series([] if dates is None else (dates - source.dates(own)).days, dtype=float).dropna()
        if len(days) and days.between(1, 200).mean() > 0.75:
            label = source.labels[column]
            doubt = (
                f"rows are dated by {quote(source.labels[own])}, and {quote(label)} is a median "
                f"{days.median():.0f} days later. If that is when they were known, they look ahead: use "
            )
            notes.append(Note("later_dates", doubt, spell("date_column", label), "."))
    return notes


def _holds_dates(cells: "pd.Series[Any]") -> bool:
    kind = pd.api.types.infer_dtype(cells.head(20))
    is_text = kind == "string" and bool(cells.head(20).str.match(r"\d{4}-\d\d(-\d\d|$)").all())
    return is_text or kind in ("datetime64", "datetime", "date", "period")


def _asset_column(labels: list[str], undated: list[int], levels: int, options: Options) -> int | None:
    if options.identifier is None:
        return undated[0] if levels == 2 and len(undated) == 1 else identifier_among(labels)
    words = [simplify(label) for label in labels]
    if simplify(options.identifier) not in words:
        listed = quote_some(labels, 20)
        raise InputError(
            Message(
                f"no column is {quote(options.identifier)}. Choose with ",
                spell("identifier"),
                f" among {listed}.",
            )
        )
    return words.index(simplify(options.identifier))
