"""The options that add to a backtest's tear sheet: risk factors for an alpha, and groups for its profit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from quantxcov.cli.data import Data, Reading, check_has_file, file_record, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.series import CASH, about, named
from quantxcov.data.cash import CashUnits
from quantxcov.data.flows import as_flow
from quantxcov.data.returns import check_returns
from quantxcov.errors import InputError
from quantxcov.files.groups import read_groups


@dataclass(frozen=True)
class TearSheetOptions:
    risk_factors: Path | None = option(
        "Measure alpha against these excess returns, such as French's. It is read with --risk-factors-... "
        "options, such as --risk-factors-columns.",
        "FILE",
    )
    groups: Path | None = option(
        "A row for each asset, with its sector or the like, to sum profit by.", "FILE"
    )
    groups_column: str | None = option("Its column of groups, if it has several.", "NAME")
    groups_encoding: str | None = option("Its encoding.", "NAME")
    risk_reading: Reading = group(Reading, "risk_factors_", hidden=True)

    def read(self, data: Data) -> tuple[Data, dict[str, Any]]:
        """The data with these files on its record, and the keywords of `tearsheet`. They are checked now."""
        check_has_file("risk-factors", self.risk_factors, self.risk_reading)
        if self.groups is None and (self.groups_column, self.groups_encoding) != (None, None):
            flag = "encoding" if self.groups_column is None else "column"
            raise InputError(f"--groups-{flag} needs a file: give --groups too.")
        found: dict[str, Any] = {}
        if self.risk_factors is not None:
            with flags_of("risk-factors") as notes:
                found["risk_factors"] = _risk_factors(self.risk_factors, self.risk_reading, notes)
            data.enter("risk_factors", self.risk_factors, self.risk_reading)
            data = data.noted(notes)
        if self.groups is not None:
            with flags_of("groups", shared=("groups-column",)) as notes:
                assets = data.returns.columns
                found["groups"] = read_groups(self.groups, assets, self.groups_column, self.groups_encoding)
            data.record["files"]["groups"] = file_record(self.groups)
            data = data.noted(notes)
        return data, found


def _risk_factors(path: Path, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """With the column that --cash would take under the name RF, by which the alpha knows cash."""
    table = reading.read(path)
    with about(path):
        calendar = as_flow(table, str(path)).calendar
        check_returns(table, calendar.frequency)
    if len(cash := named(table.columns, CASH)) != 1 or cash == ["RF"]:
        return table
    # Cash is also the name of a long-short factor.
    if CashUnits.of(as_flow(table[cash], str(path)), calendar).is_risky:
        return table
    notes.append(f"{path}: took the column {cash[0]!r} for the return of cash, RF.")
    return table.rename(columns={cash[0]: "RF"})
