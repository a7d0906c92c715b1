"""`quantxcov research`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from quantxcov.cli.data import file_record, names_in
from quantxcov.cli.inputs import loaded_strategy, writes
from quantxcov.cli.options import ScoreOptions
from quantxcov.cli.panels import StockData
from quantxcov.cli.printing import console, say
from quantxcov.cli.progress import progress_bar, reading
from quantxcov.errors import InputError
from quantxcov.research.research import research as run_research
from quantxcov.trading.strategy_file import strategy_path

_TABLES = (
    "research ic_history ic_by_horizon ic_by_delay quantile_returns quantile_errors quantile_turnover "
    "ic_by_group group_returns correlations"
)


@writes("research.html", "research.json", *(f"{name}.csv" for name in _TABLES.split()))
def research(
    data: StockData,
    scores: ScoreOptions,
    strategy: Annotated[
        Path | None,
        typer.Option(
            metavar="NAME|FILE", help="Judge the characteristics that this strategy builds, instead."
        ),
    ] = None,
    lag: Annotated[
        int, typer.Option(metavar="N", help="Rows from a value to the return held against it.")
    ] = 1,
    horizons: Annotated[
        str | None, typer.Option(metavar="N,N", help="Rows of return, for the decay.")
    ] = None,
    delays: Annotated[str | None, typer.Option(metavar="N,N", help="Rows waited, for the decay.")] = None,
    quantiles: Annotated[int, typer.Option(metavar="N", help="How many to sort the assets into.")] = 5,
    groups: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column to group by. Default: the first of labels.")
    ] = None,
    tried: Annotated[
        int | None, typer.Option(metavar="N", help="How many signals you have tried, if more than these.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write research.html and the tables here.")
    ] = None,
) -> None:
    """Rank characteristics by how well they foretold returns."""
    from quantxcov.report.terminal import print_result

    if (strategy is None) == (data.characteristics is None):
        raise InputError(
            "Give --characteristics FILE, or a --strategy that builds them, such as stock_signals."
        )
    if data.reading.transform:
        raise InputError("--transform is for factors, and research takes none.")
    options: dict[str, Any] = {"horizons": _counts("horizons", horizons), "delays": _counts("delays", delays)}
    with reading(downloads=data.tickers):
        loaded = data.load_stocks()
    if strategy is not None:
        if (chosen := loaded_strategy(strategy)).characteristics is None:
            raise InputError(f"The strategy {strategy} builds no characteristics. Try stock_signals.")
        options |= {
            name: getattr(chosen, name)
            for name in ("characteristics", "scoring", "neutral_to", "delay", "max_age")
        }
        loaded.record["files"]["strategy"] = file_record(strategy_path(strategy))
    options |= scores.changes() | loaded.keywords
    with progress_bar("Judging characteristics") as progress:
        found = run_research(
            returns=loaded.returns,
            lag=lag,
            quantiles=quantiles,
            groups=groups,
            tried=tried,
            progress=progress,
            **options,
        )
    found = replace(found, notes=(*loaded.notes, *found.notes), inputs={**found.inputs, **loaded.record})
    print_result(console(), found)
    if out is not None:
        with console(stderr=True).status("Writing the page"):
            found.save(out)
        say(f"Saved to {out}. Open {out / 'research.html'} in a browser.", stderr=True)


def _counts(flag: str, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in names_in(text)]
    except ValueError:
        raise InputError(f"--{flag} must be whole numbers of rows, such as 1,5,21, not {text!r}.") from None
