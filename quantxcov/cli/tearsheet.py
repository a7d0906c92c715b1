"""The options that add to a backtest's tear sheet: risk factors for an alpha, and groups for its profit."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from quantxcov.cli.data import Data, Reading, file_record, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.series import about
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
    risk_reading: Reading = group(Reading, "risk_factors_", hidden=True)

    def read(self, data: Data) -> tuple[Data, dict[str, Any]]:
        """The data with these files on its record, and the keywords of `tearsheet`. They are checked now."""
        if self.risk_factors is None and self.risk_reading != Reading():
            raise InputError("The --risk-factors-... options need a file: give --risk-factors too.")
        if self.groups is None and self.groups_column is not None:
            raise InputError("--groups-column needs a file: give --groups too.")
        found: dict[str, Any] = {}
        with flags_of("risk-factors") as notes:
            if self.risk_factors is not None:
                found["risk_factors"] = _checked(self.risk_reading.read(self.risk_factors), self.risk_factors)
        if self.groups is not None:
            found["groups"] = read_groups(self.groups, data.returns.columns, self.groups_column)
        data.record["files"] |= {name: file_record(getattr(self, name)) for name in found}
        return data.noted(notes), found


def _checked(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    with about(path):
        check_returns(table, as_flow(table, str(path)).calendar.frequency)
    return table
