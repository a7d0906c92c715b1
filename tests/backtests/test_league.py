import numpy as np
import pandas as pd
import pytest

from backtests import league, rivals, shared_slope

X, Y, _ = shared_slope.own_signal_market(200, 8, slope=0.4, strengths=(0.5,))


def contest(x=X, y=Y, lag=1):
    return rivals.Contest(x, y, window=90, refit=40, lag=lag, demean=True, halflife=30)


def test_every_strategy_finds_a_strong_edge_on_the_same_dates():
    record = league.play(contest(), ablation=False)
    assert record.notna().all(axis=None)
    assert record.index[0] == Y.index[91]
    table = league.standings({"planted": record})
    assert set(table.index) == {*league.STRATEGIES, *league.RIVALS, *league.OWN_RIVALS}
    assert (table["gross", "sharpe"] > 4).all()
    assert (table["net", "sharpe"] < table["gross", "sharpe"]).all()


@pytest.mark.parametrize("lag", [1, 2])
def test_no_rival_sees_the_future(lag):
    for rival in (league.RIVALS | league.OWN_RIVALS).values():
        past, whole = rival(contest(X[:150], Y[:150], lag)), rival(contest(lag=lag))[: Y.index[149]]
        pd.testing.assert_frame_equal(past / past.abs().max(axis=None), whole / whole.abs().max(axis=None))


def test_the_error_of_a_gap_is_its_spread_over_histories_however_often_a_panel_is_repeated():
    dates, rng, rows = pd.bdate_range("1990", periods=1500), np.random.default_rng(0), []
    columns = pd.MultiIndex.from_product([[league.OURS, "rival"], ["gross", "net"]])
    for _ in range(40):
        record = pd.DataFrame(0.1 + rng.normal(size=(1500, 4)) + rng.normal(size=(1500, 1)), dates, columns)
        rows.append(league.standings({"one": record, "again": record}).loc["rival", "gross"])
    table = pd.DataFrame(rows)
    assert table["error"].mean() == pytest.approx(table["gap"].std(), rel=0.25)


def test_real_panels_are_read_from_the_folder_named(real_data, monkeypatch):
    monkeypatch.setattr(league, "OFFSETS", [3])
    monkeypatch.setattr(league.panels, "MAIN", {})
    monkeypatch.setattr(league.panels, "FURTHER", {})
    tables = league.main([str(real_data), "--quick", "--groups", "blocks", "ablation"])
    assert tables["blocks_lag1_by_panel"].loc["offset 3"].notna().all()
    assert set(tables["ablation_lag1"].index) == {league.OURS, *league.ABLATIONS}


def test_a_shared_slope_beats_the_oracle_that_keeps_the_samples_vectors():
    errors = shared_slope.main(["--quick"]).iloc[0]
    assert max(errors["shared slope"], errors["recommended"]) < 0.6 * errors["oracle"]
    assert errors["oracle"] < errors["cleaned"]
