"""The layouts of a book and of its tear sheet. A table that a sheet lacks is an empty list of blocks."""

from functools import partial

from quantxcov.report import figures, naming, tables, tearsheet
from quantxcov.report.blocks import Block, Figure, Section, Table, Title, pair
from quantxcov.report.figures.trading import shows_benchmark
from quantxcov.simulation.book import Book
from quantxcov.simulation.tearsheet import TearSheet
from quantxcov.trading.result import Backtest
from quantxcov.trading.standing import is_invested

_YEARS, _DRAWDOWNS = 10, 5
_ROLLING_CAPTIONS = {
    "sharpe": "Over one year, chance alone moves it by about 1 either way.",
    "volatility": "Annual, of net returns.",
    "beta": "Against the benchmark, which is the mean of the assets unless one was given.",
}


def book_blocks(book: Book) -> list[Block]:
    return [Title(f"Book of {naming.book_scope(book)}"), Table(tables.statistics({"book": book}))]


def sheet_blocks(sheet: TearSheet) -> list[Block]:
    years = tearsheet.years(sheet, benchmark=is_invested(sheet._book))
    return [
        Title(f"Tear sheet of {naming.book_scope(sheet._book)}"),
        Table(years[-_YEARS:]),
        *_drawdowns_table(sheet),
        _tails_table(sheet),
        _holdings_table(sheet, top=5),
        *_groups_table(sheet, top=10),
        *alpha_table(sheet),
    ]


def sheet_sections(result: Backtest, sheet: TearSheet) -> list[Section]:
    """The tear sheet as a report shows it, among its figures."""
    return [_returns(result, sheet), _risk(result, sheet), _positions(result, sheet)]


def alpha_table(sheet: TearSheet) -> list[Table]:
    frame = tearsheet.alpha(sheet)
    caption = " ".join([*sheet.notes, "Errors allow for serial correlation. The other rows are betas."])
    return [] if frame is None else [Table(frame, "Alpha against the risk factors", caption)]


def _returns(result: Backtest, sheet: TearSheet) -> Section:
    months, shades = tearsheet.months(sheet, benchmark=shows_benchmark(result))
    caption = "After costs, the latest year first."
    blocks = pair(
        Figure(partial(figures.years, result), "After costs. The first and the last year may be partial."),
        *_rolling_figures(result, "sharpe"),
        Table(months, "Returns by month, %", caption, style="months wide", shades=shades),
    )
    return Section("returns", "When did it earn?", [blocks])


def _risk(result: Backtest, sheet: TearSheet) -> Section:
    drawdown = partial(figures.drawdown, result, baseline=False)
    blocks = pair(
        Figure(drawdown, "How far each curve stood below its own peak."),
        *_drawdowns_table(sheet),
        *_rolling_figures(result, "volatility", "beta"),
        _tails_table(sheet),
    )
    return Section("risk", "What did it risk?", [blocks])


def _positions(result: Backtest, sheet: TearSheet) -> Section:
    captions = {
        figures.exposure: "The size of the positions. Net exposure near zero is dollar neutral.",
        figures.turnover: "How fast the portfolio traded. The spread is paid on all of it.",
    }
    if result.book._earnings is not None:
        captions[figures.profit_by_side] = (
            "Each side carries the market's own move, so a hedge loses in a rising market."
        )
    drawn = [Figure(partial(figure, result), caption) for figure, caption in captions.items()]
    blocks = pair(*drawn, _holdings_table(sheet, top=10), *_groups_table(sheet, top=12))
    return Section("positions", "What did it hold?", [blocks])


def _rolling_figures(result: Backtest, *statistics: str) -> list[Figure]:
    """Those that the record is long enough for."""
    return [
        Figure(partial(figures.rolling, result, name), _ROLLING_CAPTIONS[name])
        for name in statistics
        if result.book._rolling[name].notna().any()
    ]


def _drawdowns_table(sheet: TearSheet) -> list[Table]:
    frame = tearsheet.drawdowns(sheet, _DRAWDOWNS)
    caption = "After costs. Years run from the peak to the recovery, or to the end."
    return [] if frame.empty else [Table(frame, "The worst drawdowns", caption, style="dated")]


def _tails_table(sheet: TearSheet) -> Table:
    caption = (
        "As they happened, with no model. Value at risk is the return that the worst 5% or 1% of periods "
        "fell to, and the shortfall is their mean."
    )
    return Table(tearsheet.tails(sheet), "Tail losses", caption)


def _holdings_table(sheet: TearSheet, top: int) -> Table:
    caption = "By weight at the last close. Profit is the sum of each position's returns before costs."
    return Table(tearsheet.holdings(sheet, top), "The largest holdings", caption)


def _groups_table(sheet: TearSheet, top: int) -> list[Table]:
    frame = tearsheet.groups(sheet, top)
    caption = "Sums of returns before costs."
    return [] if frame is None else [Table(frame, "Profit by group", caption, style="totalled")]
