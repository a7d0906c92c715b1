import numpy as np
import pandas as pd
import pytest
from sklearn.tree import DecisionTreeRegressor

from backtests import league, parts, stock_rivals, trees
from backtests.rivals import Contest

DATES = pd.bdate_range("2010-06", periods=260)
SIGNAL, NOISE = (
    pd.DataFrame(one, DATES, list("ABCDEFGHIJ")) for one in np.random.default_rng(0).normal(size=(2, 260, 10))
)
RETURNS = 0.01 * ((SIGNAL.abs() - 0.8).shift(fill_value=0.0) + NOISE)
TREE = DecisionTreeRegressor(max_depth=3, min_samples_leaf=40, random_state=0)


def contest(signal=SIGNAL, returns=RETURNS):
    return Contest(pd.concat({"size": signal}, axis=1), returns, 100, 50, 1, True, 30)


def test_all_but_a_slope_find_a_planted_size():
    sharpe = league.sharpe_and_influence(trees.play(contest(), TREE))[0].xs("gross", level=1)
    assert sharpe.drop(trees.BUILT_IN).min() > 10 > 3 > sharpe[trees.BUILT_IN]


def test_skfolios_forecasts_do_not_see_the_future():
    whole, early = (
        stock_rivals.skfolio_predictor(contest(SIGNAL[:rows], RETURNS[:rows]), TREE) for rows in (260, 160)
    )
    assert early[100:].notna().all(axis=None)
    np.testing.assert_allclose(whole[:160], early)


@pytest.mark.study
def test_the_quick_studies_run(real_data):
    found = parts.main([str(real_data), "--quick"])
    assert found["planted_default"].loc["noise beside a table", "share"] == pytest.approx(1, abs=0.2)
    found = trees.main([str(real_data), "--quick", "--panels", "74 US stocks"])
    assert len(found["lag2"]) == 5
