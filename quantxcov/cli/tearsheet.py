"""The options that add to a backtest's tear sheet: risk factors for an alpha, and groups for its profit."""

import re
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
    groups_encoding: str | None = option("Its encoding.", "NAME")
    risk_reading: Reading = group(Reading, "risk_factors_", hidden=True)

    def read(self, data: Data) -> tuple[Data, dict[str, Any]]:
        """The data with these files on its record, and the keywords of `tearsheet`. They are checked now."""
        if self.risk_factors is None and self.risk_reading != Reading():
            raise InputError("The --risk-factors-... options need a file: give --risk-factors too.")
        if self.groups is None and (self.groups_column, self.groups_encoding) != (None, None):
            flag = "encoding" if self.groups_column is None else "column"
            raise InputError(f"--groups-{flag} needs a file: give --groups too.")
        found: dict[str, Any] = {}
        with flags_of("risk-factors") as notes:
            if self.risk_factors is not None:
                found["risk_factors"] = _checked(self.risk_reading.read(self.risk_factors), self.risk_factors)
        with flags_of("groups", shared=("groups-column",)) as on_groups:
            if self.groups is not None:
                assets = data.returns.columns
                found["groups"] = read_groups(self.groups, assets, self.groups_column, self.groups_encoding)
        data.record["files"] |= {name: file_record(getattr(self, name)) for name in found}
        return data.noted(notes + on_groups), found


def _checked(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    with about(path):
        try:
            check_returns(table, as_flow(table, str(path)).calendar.frequency)
        except InputError as error:
            # --prices would stand in for the assets' returns.
            raise InputError(re.sub(r", or [^.]* --prices", "", str(error))) from error
    return table
