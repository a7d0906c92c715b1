import runpy
import socket
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from tests import fake_yahoo

yahoo = fake_yahoo.yahoo

pytestmark = pytest.mark.filterwarnings("ignore:The last price behind")

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Run a script as its user would, in an empty folder with no network, and return its names."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("An example used the network."))

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        return runpy.run_path(str(EXAMPLES / script), run_name="__main__")

    return run


def test_tickers_become_a_saved_backtest(run, yahoo, capsys):
    prices = pd.DataFrame({ticker: yahoo.add(ticker) for ticker in ("AAA", "BBB", "CCC", "DDD")})
    script = run("tickers_to_backtest.py", *prices, "--start", "2020-03", "--out", "mine")
    returns = prices.loc["2020-03":].pct_change().iloc[1:]
    expected = qx.backtest(None, returns, script["STRATEGY"], script["COSTS"])
    assert expected.returns.std() > 0
    np.testing.assert_allclose(qx.load("mine").returns, expected.returns, atol=1e-8)
    assert Path("mine/report.html").is_file()
    assert "Backtest of 4 assets" in capsys.readouterr().out


def test_an_unknown_ticker_is_named_and_nothing_is_saved(run, yahoo):
    yahoo.add("AAA")
    with pytest.raises(SystemExit, match="GONE"):
        run("tickers_to_backtest.py", "AAA", "GONE")
    assert not Path("results").exists()


@pytest.fixture
def prices(tmp_path):
    """Prices that revert from day to day, with holdings and yesterday's trades beside them."""
    shocks = np.random.default_rng(0).normal(0, 0.01, (561, 4))
    dates = pd.bdate_range(end="2024-03-01", periods=560, name="date")
    table = 100 * pd.DataFrame(1 + shocks[1:] - 0.4 * shocks[:-1], dates, ["A", "=1+1", "007", "D"]).cumprod()
    table.to_csv(tmp_path / "prices.csv")
    (tmp_path / "holdings.csv").write_text("Symbol,Qty\nD,300\n007,120\nCash,2500.50\n")
    (tmp_path / "trades.csv").write_text("yesterday")
    return table


def rebalance(run, date="2024-03-01", trades="trades.csv"):
    return run("daily_rebalance.py", "prices.csv", "holdings.csv", trades, "--date", date)


@pytest.mark.parametrize("date", ["2024-03-01", "2024-02-20"])
def test_the_orders_lead_from_a_brokers_file_to_the_target_of_the_date(run, prices, date):
    script = rebalance(run, date)
    written, last = pd.read_csv("trades.csv", index_col="asset"), prices.loc[date]
    shares = pd.Series([0, 0, 120, 300], prices.columns)
    value, returns = shares @ last + 2500.5, prices.loc[:date].pct_change().iloc[1:]
    target = qx.target_weights(None, returns, script["STRATEGY"], script["COSTS"], shares * last / value)
    written = written.loc[["A", "'=1+1", "007", "D"]]
    assert set(written["date"]) == {date}
    after = (shares + written["shares"].to_numpy()) * last
    assert ((after - value * target.weights).abs() < 2 * last).all()
    assert after.sum() + written["cost"].sum() <= value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "2024-03-04"}, "no prices for 2024-03-04"),
        ({"date": "2023-03-01"}, "window"),
        ({"trades": "holdings.csv"}, "overwrite an input"),
    ],
)
def test_a_refused_rebalance_changes_no_file(run, prices, options, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(SystemExit, match=message):
        rebalance(run, **options)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_full_disk_leaves_the_old_trades_whole(run, prices, monkeypatch):
    def full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(SystemExit, match="No space"):
        rebalance(run)
    assert Path("trades.csv").read_text() == "yesterday"
    assert len(list(Path().iterdir())) == 3


@pytest.mark.filterwarnings("ignore::DeprecationWarning:cvxportfolio")
def test_cvxportfolio_trades_each_forecast_on_its_own_date(run):
    pytest.importorskip("cvxportfolio")
    script = run("with_cvxportfolio.py")
    market, result = script["market"], script["result"]
    weights = result.w_plus.drop(columns="cash").dropna()

    # The factors have no memory. Positions follow their own date's truth, and costs make them linger.
    truth = market.expected_returns
    agreement = {rows: weights.corrwith(truth.shift(rows).loc[weights.index]).mean() for rows in (-1, 0, 1)}
    assert agreement[0] > 0.5 > max(agreement[-1], agreement[1])

    # The same positions earn the same in both simulators, one row apart.
    ours = qx.simulate(weights, market.returns, qx.Costs(spread_bps=5)).returns
    assert ours.index.equals(market.returns.index[505:])
    np.testing.assert_allclose(result.returns, ours, atol=1e-5)
