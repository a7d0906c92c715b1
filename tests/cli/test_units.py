"""The library's advice on units, in flags that work."""

import numpy as np
import pandas as pd

import quantxcov as qx

WEIGHTS = "weights --window 100 --refit 200 --method none --no-outlook"


def test_log_returns_and_padded_holidays(cli):
    returns = qx.read_table("returns.csv")
    returns.iloc[200, 0] = -0.7
    returns.to_csv("returns.csv")
    np.log1p(returns).asfreq("D", fill_value=0.0).to_csv("logs.csv")
    assert "--log-returns" in cli(f"{WEIGHTS} --returns logs.csv", fails=True).stderr
    assert "--drop-stray" in cli(f"{WEIGHTS} --returns logs.csv --log-returns").stderr
    followed = cli(f"{WEIGHTS} --returns logs.csv --log-returns --drop-stray")
    assert followed.stdout == cli(f"{WEIGHTS} --returns returns.csv").stdout
    assert "Stray" not in followed.stderr
    assert "file of returns" in cli(f"{WEIGHTS} --prices prices.csv --log-returns", fails=True).stderr


def test_cash_whose_units_are_stated_is_not_doubted_again(cli):
    pd.Series(0.3, qx.read_table("returns.csv").index, name="RF").to_csv("cash.csv")
    assert "Warning" not in cli(f"{WEIGHTS} --returns returns.csv --cash cash.csv --cash-annual").stderr
