"""The options that give a benchmark: one of the assets, or a file of returns or prices."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quantxcov._words import name_some, show_span
from quantxcov.cli.data import Data, Reading, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.series import MARKET, about, excess_returns, named, one_column
from quantxcov.data.calendars import Calendar
from quantxcov.data.cash import CASH
from quantxcov.data.frequencies import YEAR
from quantxcov.data.returns import check_returns, to_returns
from quantxcov.data.slips import SLIP
from quantxcov.data.suspects import suspects_in
from quantxcov.errors import InputError

# Values that never fall below 0 are prices if, as returns, they would earn more than this in a year.
_MOST_WITHOUT_LOSS = 0.5
_RESAMPLE = {"weekly": "W", "monthly": "M", "quarterly": "Q", "yearly": "Y"}


@dataclass(frozen=True)
class BenchmarkOptions:
    benchmark: str | None = option(
        "Measure alpha against one of the assets, or a file of returns or prices, which is read with "
        "--benchmark-... options. Default: the mean asset.",
        "ASSET|FILE",
    )
    benchmark_reading: Reading = group(
        Reading, "benchmark_", hidden=True, shown={"columns": "Which column of that file."}
    )

    def read(self, data: Data) -> "tuple[Data, pd.Series[float] | None]":
        """The data with any file on its record, and the benchmark's total returns."""
        if self.benchmark is None or self.benchmark in data.returns:
            if self.benchmark_reading != Reading():
                raise InputError("The --benchmark-... options need a file: give --benchmark FILE.")
            return data, None if self.benchmark is None else data.returns[self.benchmark]
        if not (self.benchmark and (path := Path(self.benchmark)).expanduser().exists()):
            raise InputError(
                f"--benchmark must be a file or one of the assets ({name_some(data.returns.columns)}), and "
                f"{self.benchmark!r} is neither."
            )
        with flags_of("benchmark") as notes:
            series, table = one_column(path, self.benchmark_reading, "benchmark", MARKET, notes)
            returns, said = _total_returns(series, table, path)
        _check_dates(returns, data.returns, path)
        # The library speaks of a benchmark's slips itself.
        doubts = suspects_in(returns.to_frame(), Calendar.of(returns), for_rules=False)
        said += [doubt for doubt in doubts if not doubt.startswith(SLIP)]
        if excess := excess_returns(data.returns.columns):
            said.append(
                f"the benchmark is a total return, but the assets {', '.join(excess)} are net of cash, so "
                "comparisons with it are off by what cash earned. Name one of the assets as --benchmark."
            )
        data.enter("benchmark", path, self.benchmark_reading)
        return data.noted([*notes, *(f"{path}: {text}" for text in said)]), returns


def _total_returns(
    series: "pd.Series[float]", table: pd.DataFrame, path: Path
) -> "tuple[pd.Series[float], list[str]]":
    name, step = str(series.name), Calendar.of(series).frequency.step
    # A few bad cells do not make prices into returns.
    never_loses = (series > 0).mean() > 0.95
    with about(path):
        if never_loses and series.median() * (YEAR / step) > _MOST_WITHOUT_LOSS:
            return to_returns(series).iloc[:, 0], [
                "the benchmark was read as prices, and turned into returns."
            ]
        check_returns(series.to_frame())
    if name not in excess_returns(table.columns):
        doubt = f"{name!r} never loses, but was read as returns. If it holds prices, multiply them by 100."
        return series, [doubt] * bool(never_loses and not named([name], CASH))
    if len(cash := named(table.columns, CASH)) != 1:
        raise InputError(
            f"{path}: {name} is an excess return, and a benchmark is a total one. Give a file that also has "
            "the return of cash, in one column called RF, as French's files of factors do."
        )
    said = f"{name} is an excess return, so {cash[0]} was added back to give the benchmark's total return."
    return series + table[cash[0]].reindex(series.index), [said]


def _check_dates(benchmark: "pd.Series[float]", returns: pd.DataFrame, path: Path) -> None:
    own, wanted = Calendar.of(benchmark), Calendar.of(returns)
    if own.closes[-1] < wanted.closes[0] or own.closes[0] > wanted.closes[-1]:
        raise InputError(
            f"{path} runs from {show_span(own.dates)}, and the returns from {show_span(wanted.dates)}. Give "
            "a benchmark that covers them."
        )
    if own.is_slower_than(wanted):
        rule = _RESAMPLE.get(own.frequency.name)
        other = f", or compound the returns with --resample {rule}" if rule else ""
        raise InputError(
            f"{path} is {own.frequency.name}, but the returns are {wanted.frequency.name}. Give a "
            f"{wanted.frequency.name} benchmark{other}."
        )
