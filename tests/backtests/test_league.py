import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from backtests import characteristics, league, rivals, shared_slope, stock_panels, stock_rivals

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


@pytest.mark.study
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


def stock_contest(rows=200, lag=1):
    signals = characteristics.noise_like(Y, 2, 0.5, 0)
    returns = Y + Y.std() * signals["s0"].shift(lag, fill_value=0.0) / 2
    return contest(pd.concat(signals, axis=1)[:rows], returns[:rows], lag)


def test_every_strategy_finds_a_strong_characteristic():
    table = league.standings({"planted": league.play(stock_contest(lag=2), ablation=False)})
    assert set(table.index) == {*league.WITH_CHARACTERISTICS, *stock_rivals.RIVALS}
    assert (table["gross", "sharpe"] > 4).all()


def test_no_rival_sees_the_future_of_characteristics():
    for rival in stock_rivals.RIVALS.values():
        past, whole = rival(stock_contest(150)), rival(stock_contest())[: Y.index[149]]
        pd.testing.assert_frame_equal(past / past.abs().max(axis=None), whole / whole.abs().max(axis=None))


@pytest.mark.filterwarnings("ignore:The forecasts of .* are over half the size")
def test_the_study_of_characteristics_names_what_it_plants_and_no_noise(monkeypatch):
    monkeypatch.setattr(characteristics, "PLANTED", 0.005)
    monkeypatch.setattr(characteristics, "STRATEGIES", {"recommended": qx.Strategy.recommended(window=90)})
    found = characteristics.planted(Y, 0.0, 1)
    assert found["named"]
    assert found["recommended: sharpe"] > 0.7 * found["true sharpe"]
    assert found["recommended: sharpe"] > 0.7 * found["true sharpe, inverse risk"] > 0
    assert not characteristics.noise(Y, 0.95, 1, count=5)["any named"]


def test_the_monthly_stocks_wait_for_their_accounts(real_data):
    signals, returns = stock_panels.GROUPS["stocks-monthly"]["209 US stocks"].load(real_data)
    raw = pd.read_csv(real_data / "characteristics/us209_monthly.csv.gz", index_col=[0, 1])
    assert (signals.shape[1], returns.shape[1]) == (15 * 209, 209)
    assert signals.loc["2005-06-01", ("P2B", "AAPL")] == raw.loc[("2005-03-01", "AAPL"), "P2B"]
