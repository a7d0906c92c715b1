"""The advice on what dates mean, followed on the command line."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from quantxcov.cli.app import app

DAYS = pd.bdate_range("2015", "2018-12-31", name="date")
DAILY = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 4)), DAYS, list("ABCD"))
PRICES = (1 + DAILY).cumprod()
FIRSTS, MONDAYS = PRICES.resample("MS").first(), PRICES[DAYS.day_of_week == 0]
ACCOUNTS = PRICES.resample("QE").last().stack().rename_axis(["datadate", "tic"]).rename("x")


def said(command, **options):
    words = [command, "--notes", *(["--window", "24", "--refit", "999"] * (command == "backtest"))]
    for name, value in options.items():
        if not isinstance(value, str):
            value.to_csv(f"{name}.csv")
            value = f"{name}.csv"
        words += [f"--{name.replace('_', '-')}", value]
    result = CliRunner().invoke(app, words)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize(
    ("words", "command", "given", "flag", "value"),
    [
        (
            "from the start of a period",
            "clean",
            {"prices": PRICES, "factors": FIRSTS},
            "factors-stamps",
            "known",
        ),
        ("stamped at the start of each", "clean", {"prices": MONDAYS, "factors": DAILY}, "stamps", "start"),
        (
            "look ahead by a whole period",
            "clean",
            {"prices": FIRSTS, "factors": DAILY[::-1].set_axis(DAYS)},
            "stamps",
            "known",
        ),
        ("used as known on the 1st", "clean", {"prices": FIRSTS, "factors": PRICES}, "stamps", "start"),
        (
            "used from its stamp",
            "backtest",
            {"prices": PRICES[:60], "forecasts": FIRSTS / 1e3},
            "forecasts-stamps",
            "start",
        ),
        (
            "end of their fiscal period",
            "research",
            {"prices": PRICES, "characteristics": ACCOUNTS},
            "delay",
            "90",
        ),
        (
            "end of their fiscal period",
            "research",
            {"prices": PRICES, "characteristics": ACCOUNTS},
            "characteristics-stamps",
            "known",
        ),
    ],
)
def test_advice_works(words, command, given, flag, value):
    line = next(line for line in said(command, **given).splitlines() if words in line)
    assert f"--{flag} {value}" in line
    assert words not in said(command, **given, **{flag: value})
