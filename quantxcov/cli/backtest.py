"""`quantxcov backtest` and `quantxcov demo`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from quantxcov._words import counted, show_date
from quantxcov.cli.benchmark import BenchmarkOptions
from quantxcov.cli.cash import CashOptions
from quantxcov.cli.data import Data, DataOptions
from quantxcov.cli.options import CostOptions, StrategyOptions
from quantxcov.cli.panels import TradingData
from quantxcov.cli.printing import console, note, progress_bar, say
from quantxcov.data.demo_markets import SimulatedMarket, french_portfolios
from quantxcov.errors import MissingExtraError
from quantxcov.forecast.truth import true_ratio
from quantxcov.portfolio.costs import Costs
from quantxcov.trading.backtest import backtest as run_backtest
from quantxcov.trading.result import Backtest
from quantxcov.trading.strategy import Strategy

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the report, the tables and summary.json here.")
]


def backtest(
    data: TradingData,
    strategy: StrategyOptions,
    costs: CostOptions,
    cash: CashOptions,
    benchmark: BenchmarkOptions,
    periods_per_year: Annotated[
        float | None, typer.Option(metavar="N", help="Default: from the dates.")
    ] = None,
    out: Out = None,
) -> None:
    """Walk forward through the data, and trade a strategy."""
    loaded, cash_rate = cash.read(data.load())
    loaded, index = benchmark.read(loaded)
    terms = {"cash_rate": cash_rate, "benchmark": index, "periods_per_year": periods_per_year}
    chosen = strategy.build(loaded)
    loaded.record["files"] |= strategy.record()
    result = _run(loaded, chosen, costs.build(loaded), terms)
    _show(result, loaded.truth, with_statistics=True)
    _save(result, out)


def demo(
    simulated: Annotated[
        bool, typer.Option("--simulated", help="Use a market whose truth is known.")
    ] = False,
    out: Out = None,
) -> None:
    """See how much of a real in-sample edge survived, and two ways to hold it."""
    data = None
    if not simulated:
        try:
            data = Data(french_portfolios())
        except MissingExtraError:
            note("The demo extra (linearmodels) is not installed, so this is a simulated market.")
    if data is None:
        data, strategy = DataOptions(simulated=True).load(), Strategy()
        say("A simulated market whose truth is known: three real modes, and noise.")
    else:
        strategy = StrategyOptions(demean=True).build(data)
        say("Kenneth French's 30 monthly portfolios: do last month's relative returns predict the next?")
    result = _run(data, strategy, Costs(), {})
    _show(result, data.truth, with_statistics=False)
    recommended = _run(
        data, Strategy.recommended(demean=strategy.demean, signals=strategy.signals), Costs(), {}
    )
    _compare(result, recommended)
    _save(result, out)
    _save(recommended, out and out / "recommended")


def _compare(matched: Backtest, recommended: Backtest) -> None:
    from quantxcov.report.blend import profit_sources
    from quantxcov.report.terminal import books_table

    books = {"matched filter": matched.book, "recommended": recommended.book}
    say("\nWhat to hold: the paper's matched filter, and Strategy.recommended().")
    console().print(
        books_table(books, ["Sharpe ratio", "Annual return", "Volatility", "Break-even spread, bp"])
    )
    for sentence in profit_sources(recommended):
        say(f"Recommended: {sentence}")


def _run(data: Data, strategy: Strategy, costs: Costs, terms: dict[str, Any]) -> Backtest:
    with progress_bar("Fitting windows") as progress:
        result = run_backtest(
            data.factors, data.returns, strategy, costs, progress=progress, **terms, **data.keywords
        )
    return replace(result, notes=(*data.notes, *result.notes), inputs={**result.inputs, **data.record})


def _show(result: Backtest, truth: SimulatedMarket | None, *, with_statistics: bool) -> None:
    from quantxcov.report.terminal import ledger_table, parts_table, statistics_table
    from quantxcov.report.verdict import headline, verdict

    settings, dates, has_ledger = result.settings, result.returns.index, result.walk._has_ledger
    sources = [counted(len(names), "characteristic")] if (names := result.walk._characteristics) else []
    sources += [f"cleaner {settings['method']}"] * result.walk.has_modes
    origin = f"{', '.join(sources)}; out of sample" if has_ledger else "your forecasts; tested"
    say(
        f"{counted(result.weights.shape[1], 'asset')}, window {settings['window']}, "
        f"refit {settings['refit']}, lag {settings['lag']}, {origin} "
        f"from {show_date(dates[0])} to {show_date(dates[-1])}."
    )
    if has_ledger:
        console().print(ledger_table(result.gains, result.walk.total))
    say(headline(result.total) if has_ledger else verdict(result)[0], style="bold")
    if (parts := parts_table(result)) is not None:
        say()
        console().print(parts)
    is_plain = settings["signals"] is None and result.walk.parts is None
    if truth is not None and is_plain and settings["lag"] == settings["horizon"] == 1:
        ratio = true_ratio(result.walk, truth, settings["modes"])
        say(f"By the market's true model, {ratio:.0%} was to be expected.")
    if with_statistics:
        with console(stderr=True).status("Running the baselines and the test against noise"):
            table, sentences = statistics_table(result), verdict(result)[1:]
        say()
        console().print(table)
        for sentence in sentences:
            say(sentence)


def _save(result: Backtest, out: Path | None) -> None:
    if out is not None:
        with console(stderr=True).status("Writing the report"):
            result.save(out)
        say(f"Saved to {out}. Open {out / 'report.html'} in a browser.", stderr=True)
