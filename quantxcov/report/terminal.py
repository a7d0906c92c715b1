"""Tables for the command line, as rich renderables of at most 80 columns."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

from quantxcov._words import counted
from quantxcov.forecast.research.result import Research
from quantxcov.report import blend, tables, tearsheet
from quantxcov.report.research.words import ranking
from quantxcov.report.sweep.summary import left_out, scenario_rows, sweep_rows
from quantxcov.report.text import printable
from quantxcov.simulation.book import Book
from quantxcov.simulation.tearsheet import TearSheet
from quantxcov.sweeps import Sweep
from quantxcov.trading.result import Backtest
from quantxcov.trading.target import Target

_LABEL_WIDTH = 30


@dataclass(frozen=True)
class Plain:
    """Text that rich prints as it is: no markup, and escapes for what a terminal would obey or refuse."""

    text: str

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        yield self._encodable(options)

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement.get(console, options, self._encodable(options))

    def _encodable(self, options: ConsoleOptions) -> Text:
        encoded = printable(self.text).encode(options.encoding, "backslashreplace")
        return Text(encoded.decode(options.encoding), overflow="fold")


def ledger_table(result: Backtest, top: int = 8) -> Table:
    """The top modes, the rest folded into one row, and the total."""
    frame = tables.ledger(result.walk, result.walk._traded, top)
    sums = 1 if "total" in frame.index[-1] else 2
    return _table(frame, "Gains are in standardised units, not money.", sums)


def alpha_table(sheet: TearSheet) -> Table | None:
    frame = tearsheet.alpha(sheet)
    return None if frame is None else _table(frame, "", stack=False)


def parts_table(result: Backtest) -> Table | None:
    """What each part of a blend promised and earned."""
    frame = blend.parts_table(result.walk)
    return None if frame is None else _table(frame, "The whole forecast, in units of risk.", sums=1)


def books_table(books: Mapping[str, Book], rows: list[str]) -> Table:
    """Some statistics of several books."""
    return _table(
        tables.statistics(books).loc[rows], "Before costs. Standard errors are in brackets.", stack=False
    )


def statistics_table(result: Backtest) -> Table:
    """The strategy's statistics beside its baselines'."""
    return _table(tables.comparison(result), "Standard errors are in brackets.", stack=False)


def spectrum_table(spectrum: pd.DataFrame, top: int = 12) -> Table:
    """The top modes of `Fit.spectrum`, joined with `NoiseVerdict.modes` or not."""
    rest, caption = spectrum.iloc[top:], ""
    if len(rest):
        caption = f"Not shown: {counted(len(rest), 'smaller mode')}"
        caption += f", with {rest['stands_out'].sum()} above noise." if "stands_out" in rest else "."
    return _table(tables.spectrum(spectrum, top), caption)


def target_table(target: Target, top: int | None = None) -> Table:
    """Every asset, or the `top` ones, by size of trade; then the net and gross sums over all assets."""
    frame = tables.positions(target, top)
    hidden = len(target.weights) - (len(frame) - 2)
    caption = f"Not shown, but in the sums: {counted(hidden, 'asset')}." if hidden else ""
    return _table(frame, caption, sums=2)


def orders_table(orders: pd.DataFrame) -> Table:
    return _table(tables.orders(orders, None), "")


def research_table(research: Research, top: int = 25) -> Table:
    """The characteristics with the strongest evidence."""
    hidden = len(research.table) - top
    frame = ranking(research, top).rename(columns={"break-even bp": "break- even bp"})
    return _table(frame, f"Not shown: {counted(hidden, 'weaker one')}." if hidden > 0 else "")


def scenario_table(sweep: Sweep) -> Table:
    """The best cell at each set of costs."""
    return _table(scenario_rows(sweep), "")


def sweep_table(sweep: Sweep, top: int = 20) -> Table:
    """The best cells."""
    rows = sweep_rows(sweep, top)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0, caption_justify="left")
    table.caption = left_out(sweep, top) or None
    for title in ("cell", *rows.columns):
        table.add_column(title.replace(" ", "\n").replace("_", "\n"), justify="right", overflow="fold")
    for cell, *texts in rows.itertuples():
        table.add_row(str(cell), *map(Plain, texts), style="bold" if cell == sweep.choice else None)
    return table


def _table(frame: pd.DataFrame, caption: str, sums: int = 0, *, stack: bool = True) -> Table:
    # Cells fold rather than end in an ellipsis, which would hide digits and is not ASCII.
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, caption_justify="left")
    table.caption = caption or None
    table.add_column(Plain(str(frame.index.name)), overflow="fold", max_width=_LABEL_WIDTH)
    for title in frame.columns:
        table.add_column(Text(title.replace(" ", "\n") if stack else title), justify="right", overflow="fold")
    for position, (label, *cells) in enumerate(frame.itertuples()):
        style = "bold" if position >= len(frame) - sums else None
        table.add_row(Plain(label), *map(Text, cells), style=style)
    return table
