import runpy
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import quantxcov as qx
from quantxcov.cli.app import app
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
def evening(run, monkeypatch):
    """The exit status of the example's evening, on prices that revert from day to day, up to a row."""
    shocks = np.random.default_rng(0).normal(0, 0.01, (521, 4))
    dates = pd.bdate_range(end="2024-03-01", periods=520, name="date")
    table = 100 * pd.DataFrame(1 + shocks[1:] - 0.4 * shocks[:-1], dates, ["A", "=1+1", "007", "D"]).cumprod()
    shutil.copy(EXAMPLES / "fund.toml", "fund.toml")
    qx.Journal("fund.sqlite", holdings={"D": 300, "007": 120}, cash=2500.5)

    def command(line):
        assert line[:3] == [sys.executable, "-m", "quantxcov"]
        return subprocess.CompletedProcess(line, CliRunner().invoke(app, line[3:]).exit_code)

    def evening(stop, *arguments):
        table.iloc[:stop].to_csv("prices.csv")
        with monkeypatch.context() as patch:
            patch.setattr(subprocess, "run", command)
            with pytest.raises(SystemExit) as ending:
                run("daily_rebalance.py", "fund.toml", *arguments)
        return ending.value.code

    evening.prices = table
    return evening


def test_two_evenings_lead_from_a_brokers_files_to_orders_and_a_report(evening):
    assert evening(519) in (0, 3)  # the opening is outside the mandate
    orders = pd.read_csv("today/orders.csv", dtype={"asset": str})
    assert set(orders["asset"]) == {"A", "'=1+1", "007", "D"}
    last = evening.prices.iloc[-1]
    fills = orders[["asset", "shares"]].assign(date="2024-03-01", fee=1.0)
    fills["price"] = last[fills["asset"].str.lstrip("'")].to_numpy()
    fills.to_csv("fills.csv", index=False)
    held = fills.set_index("asset")["shares"].add(pd.Series({"D": 300, "007": 120}), fill_value=0)
    cash = 2500.5 - fills["shares"] @ fills["price"] - 4
    Path("positions.csv").write_text(held.rename_axis("Symbol").to_csv(header=["Qty"]) + f"Cash,{cash:.2f}\n")
    assert evening(520, "--fills", "fills.csv", "--positions", "positions.csv") == 0
    assert qx.Journal("fund.sqlite").cash == pytest.approx(cash)
    assert "The live record" in Path("today/live.html").read_text()

    Path("positions.csv").write_text("Symbol,Qty\nD,300\nCash,100\n")
    assert evening(520, "--fills", "fills.csv", "--positions", "positions.csv") == 3
    before = Path("today/orders.csv").read_text()
    assert evening(520, "--fills", "absent.csv") == 1
    assert Path("today/orders.csv").read_text() == before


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
