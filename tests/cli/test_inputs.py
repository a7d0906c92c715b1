"""--forecasts and --universe."""

import json
from pathlib import Path

import numpy as np
import pytest

import quantxcov as qx

MARKET = qx.simulated_market(260, 3, 4, strengths=(0.8, 0.5))
DATA = "--returns returns.csv --window 100 --forecasts forecasts.csv --universe members.csv"


@pytest.fixture
def expected(cli):
    MARKET.expected_returns.to_csv("forecasts.csv")
    Path("members.csv").write_text("ticker,start,end\nA1,,2000-08-31\nA2,2000-07-14,\nA3,,\nA4,,\n")
    options = {"forecasts": MARKET.expected_returns, "universe": qx.read_universe("members.csv")}
    return qx.backtest(None, MARKET.returns, qx.Strategy(window=100), **options)


def test_each_command_gives_what_the_library_does(cli, expected):
    assert "information coefficient" in cli(f"backtest {DATA} --out run").stdout
    assert np.allclose(qx.load("run").weights, expected.weights)
    assert all(name in Path("run/summary.json").read_text() for name in ("forecasts.csv", "members.csv"))
    cli(f"weights {DATA} --out today")
    weights = np.loadtxt("today/target.csv", delimiter=",", skiprows=1, usecols=1)
    assert np.allclose(weights, expected.weights.iloc[-1])
    assert "NaN" not in json.dumps(json.loads(Path("today/target.json").read_text()))
    cli(f"sweep {DATA} --spread-bps 0,5 --out swept")
    assert np.allclose(qx.read_table("swept/sweep_returns.csv").iloc[:, 0], expected.returns)


def test_the_advice_on_sizes_works(cli, expected):
    (100 * MARKET.expected_returns).to_csv("forecasts.csv")
    assert "--calibrate" in cli(f"backtest {DATA}", fails=True).stderr
    assert "scores had an information coefficient" in cli(f"backtest {DATA} --calibrate").stdout
    assert f"{expected.statistics.forecast_slope:.2f}" in cli(f"backtest {DATA} --forecasts-percent").stdout


def test_options_that_clash_or_lack_their_file(cli, expected):
    assert "not both" in cli(f"backtest {DATA} --factors factors.csv", fails=True).stderr
    assert (
        "give --universe too" in cli("backtest --returns returns.csv --universe-dayfirst", fails=True).stderr
    )


def test_resampling_says_that_the_forecasts_keep_their_units(cli, expected):
    line = "backtest --returns returns.csv --forecasts forecasts.csv --window 20 --resample W"
    assert "for a whole resampled row" in cli(line).stderr
