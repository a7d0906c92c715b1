"""Results in a form that is small enough to keep, and that any change in a number or a label moves."""

import hashlib
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd


def digest(value, name):
    """Yield a name with a text or with a list of numbers, for each part of the value."""
    if isinstance(value, pd.Series):
        value = value.to_frame().T if len(value) < 30 and value.dtype.kind == "f" else value.to_frame()
    if isinstance(value, pd.DataFrame):
        numbers = value.select_dtypes(["number", "bool"])
        yield f"{name} labels", _hash([*value.index, *value.columns, *value.drop(columns=numbers).stack()])
        yield from digest(numbers.to_numpy(dtype=float), name)
    elif isinstance(value, np.ndarray):
        # Each column is projected on a fixed wave, so that the order of its rows matters.
        columns = value.reshape(len(value), -1 if value.size else 0).astype(float)
        waves = np.cos(np.arange(len(value)) * 0.7) + 0.5
        yield f"{name} gaps", _hash([value.shape, *np.flatnonzero(np.isnan(columns))])
        yield name, [float(f"{total:.9g}") for total in waves @ np.nan_to_num(columns)]
    elif isinstance(value, Mapping):
        for key, part in value.items():
            yield from digest(part, f"{name} {key}")
    elif isinstance(value, list) and not all(isinstance(part, str) for part in value):
        yield from digest(dict(enumerate(value)), name)
    elif isinstance(value, Real):
        yield name, [float(value)]
    else:
        yield name, _hash(value) if isinstance(value, pd.Index) else str(value)


def _hash(labels):
    return hashlib.sha256("|".join(map(str, labels)).encode()).hexdigest()[:10]
