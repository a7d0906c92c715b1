"""The options that give a benchmark: one of the assets, or a file of returns or prices."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quantxcov._words import name_some
from quantxcov.cli.data import Data, Reading, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.series import about, one_column
from quantxcov.data.benchmarks import check_benchmark, total_returns
from quantxcov.data.labels import MARKET
from quantxcov.errors import InputError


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
            with about(path):
                returns, said = total_returns(series, table)
        said += check_benchmark(returns, data.returns, str(path))
        data.enter("benchmark", path, self.benchmark_reading)
        return data.noted([*notes, *(note.prefixed(f"{path}: ") for note in said)]), returns
