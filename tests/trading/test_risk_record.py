import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import quantxcov as qx
from quantxcov.report.verdict import verdict
from quantxcov.simulation.risk_record import bias_of, risk_record

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
X, Y = qx.simulated_market(500, 3, 6)[:2]
PLAIN = qx.Strategy(window=100, refit=100, rebalance=5)
TRACKER = replace(PLAIN, rule=qx.rules.MeanVariance(benchmark="equal", constraints=[qx.constraints.Budget()]))


def one_line(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def tracking():
    return qx.backtest(X, Y, TRACKER)


@pytest.mark.parametrize(("kind", "benchmark"), [("volatility", 0), ("tracking_error", 1 / 6)])
def test_each_forecast_is_the_models_times_the_books_own_correction(kind, benchmark):
    result = qx.backtest(X[:130], Y[:130], TRACKER)
    held = result.book.holdings - benchmark
    deviations = pd.Series(
        {date: np.sqrt(w @ qx.risk.Adaptive().covariance(Y[:date]) @ w) for date, w in held.iterrows()}
    )
    earned = (held.shift() * Y).sum(axis=1, min_count=1).dropna()
    squares = (earned / deviations.shift()).dropna().to_numpy() ** 2

    def mean(halflife):
        weights = 0.5 ** (np.arange(len(squares) + 1)[::-1] / halflife) * [3, *[1] * len(squares)]
        return np.average([1, *squares], weights=weights)

    forecasts = result.risk[f"forecast_{kind}"]
    corrected = deviations.iloc[-1] * np.sqrt((mean(21) + mean(126)) / 2)
    assert forecasts.iloc[[0, -1]].tolist() == pytest.approx(
        np.array([deviations.iloc[0], corrected]) * 252**0.5
    )
    scores = (earned / forecasts.shift() * 252**0.5).dropna()
    np.testing.assert_allclose(result.risk[f"{kind}_score"].dropna(), scores)
    assert result.risk[f"{kind}_ratio"].iloc[-1] == pytest.approx(np.sqrt(np.mean(scores**2)))


def test_forecasts_come_true_and_the_verdict_says_so(tracking):
    last = tracking.risk.iloc[-1]
    assert tracking.risk.index.equals(tracking.book.holdings.index)
    assert last[["volatility_ratio", "tracking_error_ratio"]].tolist() == pytest.approx([1, 1], abs=0.08)
    assert last["realized_volatility"] == pytest.approx(np.sqrt(252 * np.mean(tracking.returns[-63:] ** 2)))
    said = [text for text in verdict(tracking).record if "times what was forecast" in text]
    assert [text.split(" was ")[0] for text in said] == ["Realized volatility", "Realized tracking error"]
    assert all("as close as chance allows" in text for text in said)
    assert "times what was forecast" not in one_line(tracking)


def test_the_verdict_opens_with_risk_that_no_forecast_saw():
    jumpy = Y.copy()
    jumpy.iloc[[250, 450], 0] = 1.5
    result = qx.backtest(X, jumpy, replace(PLAIN, rule=qx.rules.EqualWeight()))
    ratio = result.risk["volatility_ratio"].iloc[-1]
    assert ratio > 2
    assert f"{ratio:.2f} times what was forecast for each period, so risk was understated" in one_line(result)


def test_true_forecasts_are_seldom_called_wrong_even_with_fat_tails():
    rng, dates, calls = np.random.default_rng(0), pd.bdate_range("2000", periods=500), []
    for _ in range(150):
        bias = bias_of(risk_record(dates, 1, (np.ones(500), rng.standard_t(6, 500) / 1.5**0.5)), "volatility")
        calls.append(abs(bias.ratio - 1) > 2 * bias.error)
    assert 0.01 < np.mean(calls) < 0.1


def test_an_empty_book_has_no_risk_and_no_benchmark_no_tracking_error():
    result = qx.backtest(X, Y, replace(PLAIN, rule=lambda decision: np.zeros(6)))
    assert (result.risk["forecast_volatility"] == 0).all()
    assert result.risk[["volatility_ratio", "forecast_tracking_error"]].isna().all(axis=None)
    with pytest.raises(qx.errors.InputError, match="no benchmark"):
        result.plot.risk("tracking_error")


def test_an_asset_that_has_not_joined_the_universe_affects_nothing():
    members = pd.DataFrame(True, Y.index, Y.columns).assign(A6=False)
    strategy = qx.Strategy.recommended(window=100, refit=100, target_volatility=0.05)
    beside, without = qx.backtest(X, Y, strategy, universe=members), qx.backtest(X, Y.iloc[:, :5], strategy)
    pd.testing.assert_frame_equal(beside.risk, without.risk)
    pd.testing.assert_frame_equal(beside.weights.iloc[:, :5], without.weights)


def test_the_figure_draws_the_forecasts_the_outcome_and_the_target():
    result = qx.backtest(X, Y, replace(TRACKER, target_volatility=0.02))
    lines = {
        kind: {
            line.get_label(): line.get_ydata()
            for line in result.plot.risk(kind, ax=Figure().subplots()).lines
        }
        for kind in ("volatility", "tracking_error")
    }
    drawn = lines["tracking_error"]
    np.testing.assert_allclose(drawn["Forecast at each close"], result.risk["forecast_tracking_error"])
    assert drawn["Realized"][-1] == result.risk["realized_tracking_error"].iloc[-1]
    assert drawn["Over 63 periods"][-1] == pytest.approx(
        np.mean(drawn["Forecast at each close"][-64:-1] ** 2) ** 0.5
    )
    assert (drawn["Target"][0], "Target" in lines["volatility"]) == (0.02, False)


def test_it_is_saved_and_pickled_and_an_old_result_has_none(tracking, tmp_path):
    tracking.save(tmp_path)
    pd.testing.assert_frame_equal(qx.load(tmp_path).risk, tracking.risk, check_freq=False)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(qx.backtest(X, Y, TRACKER))).risk, tracking.risk)
    old = qx.load(Path(__file__).parents[1] / "release" / "stored" / "backtest")
    assert old.risk.isna().all(axis=None)
    with pytest.raises(qx.errors.InputError, match="Run it again"):
        old.plot.risk()


def test_a_target_gives_its_own_risk_and_does_not_quote_the_records():
    strategy = replace(TRACKER, rebalance=1)
    target, result = qx.target_weights(X, Y, strategy), qx.backtest(X, Y, strategy)
    last = result.risk.iloc[-1]
    assert target.risk.volatility == pytest.approx(last["forecast_volatility"])
    assert target.risk.tracking_error == pytest.approx(last["forecast_tracking_error"])
    assert pickle.loads(pickle.dumps(target)).risk == target.risk

    small, large = (qx.target_weights(X, Y, PLAIN, holdings={"A3": size}) for size in (0.01, 0.5))
    assert not small.due
    assert large.risk.volatility == pytest.approx(50 * small.risk.volatility)
    assert large.risk.volatility == pytest.approx(0.5 * Y["A3"].std() * 252**0.5, rel=0.3)
    assert f"forecast volatility of {large.risk.volatility:.1%} a year." in one_line(large)
    assert "at a volatility of" not in one_line(large)


def test_a_target_with_no_past_has_the_models_risk_and_names_what_it_leaves_out():
    holdings = {"A1": 0.1, "GOLD": 0.4}
    target = qx.target_weights(X[:101], Y[:101], PLAIN, holdings=holdings, outside="keep")
    weights = target.weights[Y.columns]
    assert target.risk.volatility == pytest.approx(
        np.sqrt(252 * weights @ qx.risk.Adaptive().covariance(Y[:101]) @ weights)
    )
    assert "leaves out holdings of 40.0%" in one_line(target)
