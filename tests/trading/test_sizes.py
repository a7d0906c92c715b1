"""Figures that would look plausible if they were wrong, each held to a truth that is worked out apart."""

import re

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov import constraints, risk, rules

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")


def draws(seed, dates, assets):
    values = np.random.default_rng(seed).normal(size=(len(dates), assets))
    return pd.DataFrame(values, dates).add_prefix("A")


def words_of(result):
    return " ".join(str(result).split())


def test_the_sharpe_ratio_a_day_later_is_that_of_the_same_trades_made_a_day_later():
    days = pd.bdate_range("2010", periods=400)
    signal = draws(0, days, 4)
    returns = 0.002 * draws(1, days, 4) + 0.004 * signal.shift(fill_value=0.0)
    returns += 0.001 * signal.shift(2, fill_value=0.0)
    # Costs come in lumps as large as the returns, so their sign and their date both show in the ratio.
    strategy, costs = qx.Strategy(window=100, refit=100, rebalance=2), qx.Costs(spread_bps=30)
    result = qx.backtest(None, returns, strategy, costs, forecasts=0.002 * signal)

    delayed = result.weights.shift(freq="B")
    idle = 0 * result.weights[:1]
    late = qx.simulate(pd.concat([idle, delayed[: days[-2]]]), returns, costs).statistics["sharpe"]
    quoted = re.search(r"later\b[^.]*?(-?\d+\.\d+)", words_of(result))
    assert float(quoted[1]) == pytest.approx(late, rel=0.03)
    assert abs(late - result.statistics["sharpe"]) > 1


@pytest.mark.parametrize("halflife", [None, 100])
@pytest.mark.parametrize(
    "rule",
    [
        rules.InverseRisk(volatility=0.1, max_gross=100),
        rules.InverseRisk(volatility=0.1, max_gross=100, risk=risk.Factor(1)),
        rules.MeanVariance(
            risk_aversion=0.1, constraints=[constraints.MaxVolatility(0.1), constraints.MaxGross(100)]
        ),
    ],
    ids=["shrunk", "factor", "optimised"],
)
def test_a_volatility_target_is_met_when_several_memories_measure_risk(rule, halflife):
    days = pd.bdate_range("2010", periods=700)
    covariance = 0.01**2 * (np.eye(5) + 1)
    returns = (0.01 * draws(2, days, 5)).add(0.01 * draws(3, days, 1)["A0"], axis=0)
    # A view on the market and views on each asset, so that common and specific risk both count.
    forecasts = 0.003 + 0.0005 * draws(4, days, 5)
    strategy = qx.Strategy(
        window=300, refit=100, rebalance=50, memories=(0.5, 1, 2), volatility_halflife=halflife, rule=rule
    )
    weights = qx.backtest(None, returns, strategy, forecasts=forecasts).weights.to_numpy()
    true_volatility = np.sqrt(252 * np.sum(weights @ covariance * weights, axis=1))
    assert true_volatility.mean() == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize("function", [qx.backtest, qx.target_weights])
def test_the_headline_quotes_the_outlook_and_not_the_whole_record(function):
    months = pd.date_range("2000", periods=300, freq="ME")
    signal = draws(5, months, 6)
    slope = np.where(np.arange(len(months)) < 170, 0.03, 0.006)
    returns = 0.04 * draws(6, months, 6) + signal.shift(fill_value=0.0).mul(slope, axis=0)
    strategy = qx.Strategy(window=36, refit=60, rule=rules.Matched(gross=1))
    record = qx.backtest(None, returns, strategy, forecasts=0.01 * signal)
    volatility = record.returns[-60:].std() * np.sqrt(12)
    ahead, whole = record.outlook.sharpe * volatility, record.statistics["sharpe"] * volatility
    assert whole > 1.5 * ahead > 0

    shown = function(None, returns, strategy, forecasts=0.01 * signal)
    quoted = re.search(r"(-?[\d.]+)% a year", words_of(shown))
    assert float(quoted[1]) / 100 == pytest.approx(ahead, rel=0.2)
