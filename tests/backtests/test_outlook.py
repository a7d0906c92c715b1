from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtests import league, outlook


@pytest.mark.study
def test_a_quick_run_needs_no_files(tmp_path):
    tables = outlook.main([str(tmp_path), "--quick", "--groups", "main"])
    assert tables["main_sharpe"].loc["covered"].between(0.5, 1).all()
    assert tables["main_share"].notna().all(axis=None)


def test_no_outlook_in_the_study_reads_what_followed(tmp_path):
    ((_, contest),) = league.contests("main", tmp_path, False)
    record = outlook.play(replace(contest, refit=120), outlook.STRATEGIES["default"])
    periods = record.periods.copy()
    periods.iloc[300:] *= -3
    true, changed = (
        pd.DataFrame(outlook.sharpe_forecasts(one, "net"))
        for one in (record, record._replace(periods=periods))
    )
    # The error of "zero" is what followed, with its sign turned.
    same = np.isclose(true["outlook"] - true["zero"], changed["outlook"] - changed["zero"])
    assert same.tolist() == [36 + 12 * origin <= 300 for origin in range(len(true))]


def test_a_simulated_edge_has_its_stated_sharpe_ratio_until_it_dies():
    _, returns, expected = outlook.with_an_edge(0, 5.0, dies=True)
    first, second = np.array_split((expected.shift() * returns)[0].dropna().to_numpy(), 2)
    np.testing.assert_allclose(
        [one.mean() / one.std() * 252**0.5 for one in (first, second)], [5, 0], atol=0.8
    )
