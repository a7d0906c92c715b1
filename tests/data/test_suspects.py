import re

import numpy as np
import pandas as pd
import pytest

from quantxcov.data.suspects import find_suspects


@pytest.fixture
def returns():
    values = np.random.default_rng(0).normal(0, 0.02, (60, 20))
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=60), list("ABCDEFGHIJKLMNOPQRST"))


def test_clean_data_has_no_suspects(returns):
    returns.iloc[10:14, 0] = 0
    assert find_suspects(returns) == []


@pytest.mark.parametrize(
    ("cells", "value", "expected"),
    [
        (np.s_[3, :], 0, [r"Stray rows.*1 date \(2020-01-06\)"]),
        (np.s_[3, 1:], np.nan, ["Stray rows.*2020-01-06", "19 cells in gaps within B, C, D and 16 more"]),
        (np.s_[2:8, 1], 0, ["Stale.*1 column.*run is 6 in 'B', up to 2020-01-10"]),
        (np.s_[1, 2], -0.5, ["Huge jumps: 1 return.*-50% in 'C' on 2020-01-02"]),
        (np.s_[:, 3], 0, ["Constant columns: D"]),
        (np.s_[:, 4], np.nan, ["Empty columns: E"]),
        (np.s_[:9, :2], np.nan, [r"Missing values: a late start in A, B\."]),
        (np.s_[50:, 0], np.nan, [r"Missing values: an early end in A\."]),
    ],
)
def test_each_fault_is_reported_and_nothing_else(returns, cells, value, expected):
    returns.iloc[cells] = value
    for pattern, line in zip(expected, find_suspects(returns), strict=True):
        assert re.search(pattern, line), line


def test_halving_in_a_month_is_no_jump(returns):
    returns.iloc[1, 2] = -0.5
    assert find_suspects(returns.set_axis(pd.date_range("2020", periods=60, freq="ME"))) == []


def test_a_column_of_cash_is_named():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.normal(0, 0.01, (100, 2)), pd.bdate_range("2024-01-01", periods=100))
    [line] = find_suspects(returns.assign(RF=rng.uniform(1e-4, 2e-4, 100)))
    assert "like cash: RF" in line
