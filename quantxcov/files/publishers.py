"""Publishers' conventions: Kenneth French's percent units and missing codes, and macro files' transforms."""

import re

import numpy as np
import pandas as pd

from quantxcov._typing import Floats
from quantxcov._words import counted
from quantxcov.errors import InputError
from quantxcov.files.cells import Table
from quantxcov.files.goyal_welch import is_goyal_welch, predictors
from quantxcov.files.messages import quote, quote_some, spell
from quantxcov.files.options import Options
from quantxcov.files.values import Numbers
from quantxcov.files.vocabulary import as_name

_NOT_RETURNS = re.compile(r"number of|firm size|average size|market cap|sum of|average of|breakpoint", re.I)
PERCENT_LABEL = re.compile(r"[(\[ ]%|^%|percent|\bpct\b", re.I)


def to_decimal(
    table: Table, numbers: Numbers, labels: list[str], options: Options, notes: list[str]
) -> Floats:
    """The values, changed in place: percent made decimal, and French's codes for missing made NaN."""
    values = numbers.values
    coded = (values == -99.99) | (values == -999)
    if count := int(coded.sum()):
        if table.french or options.percent:
            values[coded] = np.nan
            notes.append(f"read -99.99 and -999 as missing, in {counted(count, 'cell')}.")
        else:
            notes.append(
                f"-99.99 and -999 often mean missing, but were left as written in {counted(count, 'cell')}. "
                f"In percent returns, {spell('percent', True)} reads them as missing; otherwise clear them."
            )
    if options.percent or (table.french and _holds_returns(table)):
        np.divide(values, 100, out=values, where=~numbers.signed)
        if not options.percent:
            notes.append("Kenneth French's returns are in percent, and were divided by 100.")
    elif table.french:
        notes.append(
            f"this table is not known to hold returns, and was left as written. "
            f"{spell('percent', True)} divides it by 100."
        )
    elif marked := [
        label
        for label, sign in zip(labels, numbers.signed, strict=True)
        if not sign and PERCENT_LABEL.search(label)
    ]:
        notes.append(
            f"{quote_some(marked)} may be in percent, but was left as written. "
            f"{spell('percent', True)} divides every column by 100."
        )
    return values


def _holds_returns(table: Table) -> bool:
    """Factor files leave their first table untitled; files of breakpoints have no header."""
    if table.header is None or _NOT_RETURNS.search(table.title):
        return False
    return table.first or bool(re.search(r"return|factor|annual|january", table.title, re.I))


def apply_codes(frame: pd.DataFrame, table: Table, options: Options, notes: list[str]) -> pd.DataFrame:
    """Apply the row of FRED-MD transform codes if asked to. Each value uses its own and earlier rows only."""
    row = table.header.codes if table.header else None
    if row is None:
        if options.transform and is_goyal_welch(frame.columns):
            return predictors(frame, notes)
        if options.transform:
            raise InputError(
                f"{spell('transform', True)} needs FRED-MD's 'Transform:' row, or Goyal and Welch's Index "
                "and D12, and there is none."
            )
        return frame
    if not options.transform:
        notes.append(
            f"the series are in levels; {spell('transform', True)} applies the file's transform codes."
        )
        return frame
    months = np.diff(pd.DatetimeIndex(frame.index).to_period("M").astype("int64"))
    if len(set(months)) > 1:
        after = frame.index[int(np.argmax(months))]
        raise InputError(
            f"the transform codes need evenly spaced months, but a gap follows {after:%Y-%m-%d}."
        )
    codes = {as_name(table.label(column)): row.cell(column) for column in range(table.cells.width)}
    result = pd.DataFrame(
        {label: _transform(frame[label], codes.get(str(label), ""), notes) for label in frame}
    )
    return result.set_axis(frame.columns, axis=1)


def _transform(series: "pd.Series[float]", text: str, notes: list[str]) -> "pd.Series[float]":
    """Codes 1-3: the level and its two differences; 4-6: the same of the log; 7: the change in growth."""
    if not re.fullmatch(r"[1-7]([.,]0*)?", text):
        raise InputError(f"the transform code of {quote(str(series.name))} is {quote(text)}, not 1 to 7.")
    code = int(text[0])
    undefined = (series <= 0) & (4 <= code <= 6) | (series == 0) & (code == 7)
    if undefined.any():
        notes.append(
            f"code {code} is undefined for {undefined.sum()} values of {quote(str(series.name))}: now NaN."
        )
    usable = series.mask(undefined)
    if code == 7:
        return (series / usable.shift() - 1).diff()
    result = usable.transform(np.log) if code >= 4 else usable
    for _ in range((code - 1) % 3):
        result = result.diff()
    return result
