"""`quantxcov weights`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from quantxcov._output import to_csv_text, write_files
from quantxcov._settings import format_version, summary_json
from quantxcov._words import show_date
from quantxcov.cli.data import file_record, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.options import CostOptions, StrategyOptions
from quantxcov.cli.panels import TradingData
from quantxcov.cli.printing import console, note, progress_bar, say
from quantxcov.files import read_holdings
from quantxcov.trading.target import target_weights


@dataclass(frozen=True)
class _HoldingsReading:
    percent: bool = option("The holdings are in percent.", default=False)
    decimal: str | None = option("Their decimal mark.", "MARK")
    encoding: str | None = option("Their encoding.", "NAME")
    dayfirst: bool | None = option("The order of their dates, if they have any.", off="monthfirst")


@dataclass(frozen=True)
class HoldingsOptions:
    holdings: Path | None = option("Current holdings: asset and weight, as a fraction of value.", "FILE")
    reading: _HoldingsReading = group(_HoldingsReading, "holdings_")

    def read(self) -> "pd.Series[float] | None":
        if self.holdings is None:
            return None
        with flags_of("holdings") as notes:
            held = read_holdings(self.holdings, **asdict(self.reading))
        for text in notes:
            note(text)
        return held


def weights(
    data: TradingData,
    strategy: StrategyOptions,
    costs: CostOptions,
    holdings: HoldingsOptions,
    cash_rate: Annotated[float, typer.Option(metavar="X", help="The annual rate on cash, decimal.")] = 0.0,
    force: Annotated[bool, typer.Option("--force", help="Trade even if no rebalance is due.")] = False,
    next_close: Annotated[
        bool, typer.Option("--next-close", help="With --lag 2, give the order for the coming close.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write target.csv and target.json here.")
    ] = None,
) -> None:
    """Give the target weights at the last close, and the trades."""
    from quantxcov.report.terminal import target_table

    loaded, held = data.load(), holdings.read()
    chosen, priced = strategy.build(loaded), costs.build(loaded)
    with progress_bar("Fitting windows") as progress:
        target = target_weights(
            loaded.factors,
            loaded.returns,
            chosen,
            priced,
            held,
            cash_rate=cash_rate,
            force=force,
            next_close=next_close,
            progress=progress,
            **loaded.keywords,
        )
    console().print(target_table(target))
    has_ledger = "forecasts" not in loaded.keywords
    survival = (
        f" Cleaning expects {target.cleaned_ratio:.0%} of the latest window's in-sample gain to survive."
    )
    say(
        f"At the close {'after' if next_close else 'of'} {show_date(target.date)}: "
        f"gross leverage {target.weights.abs().sum():.2f}, "
        f"turnover {target.trades.abs().sum():.2f}.{survival if has_ledger else ''}",
        style="bold",
    )
    if out is not None:
        loaded.record["files"] |= strategy.record()
        if holdings.holdings:
            loaded.record["files"]["holdings"] = file_record(holdings.holdings)
        summary = {
            "date": target.date.isoformat(),
            "due": target.due,
            "cleaned_ratio": target.cleaned_ratio,
            "notes": (*loaded.notes, *target.notes),
            "settings": {
                "strategy": chosen,
                "costs": priced,
                "cash_rate": cash_rate,
                "force": force,
                "next_close": next_close,
            },
            "inputs": loaded.record,
        }
        files = {
            "target.csv": to_csv_text(target.to_frame().assign(date=target.date)),
            "target.json": summary_json("quantxcov.target", format_version(has_ledger), summary),
        }
        write_files(out, files)
        say(f"Saved to {out / 'target.csv'}.", stderr=True)
