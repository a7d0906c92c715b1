"""Results in a form that is small enough to keep, and that any change in a number or a label moves."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class ByName:
    """A frame or a series to which later releases may add columns or entries."""

    table: pd.DataFrame | pd.Series


def digest(value, name):
    """Yield a name with a text, a list of numbers or a dict of either, for each part of the value."""
    if isinstance(value, ByName):
        yield from _digest_by_name(value.table, name)
        return
    if isinstance(value, pd.Series):
        value = value.to_frame().T if len(value) < 30 and value.dtype.kind == "f" else value.to_frame()
    if isinstance(value, pd.DataFrame):
        numbers = value.select_dtypes(["number", "bool"])
        yield f"{name} labels", _hash([*value.index, *value.columns, *value.drop(columns=numbers).stack()])
        yield from digest(numbers.to_numpy(dtype=float), name)
    elif isinstance(value, np.ndarray):
        columns = value.reshape(len(value), -1 if value.size else 0).astype(float)
        yield f"{name} gaps", _hash([value.shape, *np.flatnonzero(np.isnan(columns))])
        yield name, [_rounded(total) for total in _wave(len(value)) @ np.nan_to_num(columns)]
    elif isinstance(value, Mapping):
        for key, part in value.items():
            yield from digest(part, f"{name} {key}")
    elif isinstance(value, list) and not all(isinstance(part, str) for part in value):
        yield from digest(dict(enumerate(value)), name)
    elif isinstance(value, Real):
        yield name, [float(value)]
    else:
        yield name, _hash(value) if isinstance(value, pd.Index) else str(value)


def _digest_by_name(table, name):
    if isinstance(table, pd.Series):
        yield name, {str(label): _rounded(number) for label, number in table.items()}
        return
    yield f"{name} rows", _hash(table.index)
    yield name, {str(label): _column(column) for label, column in table.items()}


def _column(column):
    if column.dtype.kind not in "biuf":
        return _hash(column.astype(object).fillna(""))
    # A gap must not pass for a zero.
    numbers = np.nan_to_num(column.to_numpy(dtype=float), nan=-1.0, posinf=2.0, neginf=-2.0)
    return _rounded(_wave(len(column)) @ numbers)


def _wave(rows):
    """Each column is projected on this, so that the order of its rows matters."""
    return np.cos(np.arange(rows) * 0.7) + 0.5


def _rounded(number):
    return float(f"{number:.9g}")


def _hash(labels):
    return hashlib.sha256("|".join(map(str, labels)).encode()).hexdigest()[:10]
