import pickle
import re
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.forecast.truth import true_ratio
from quantxcov.report.verdict import verdict

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
WEEKLY = qx.Strategy(window=104, refit=52)


def market(*strengths, rows=624, freq="W-FRI", persistence=0.0, seed=0):
    """A factor, and two assets whose spread it predicts with each of these correlations in turn."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2000-01-07", periods=rows, freq=freq)
    factor = pd.DataFrame({"x": rng.standard_normal(rows)}, dates).ewm(alpha=1 - persistence).mean()
    link = np.repeat(strengths, rows // len(strengths)) * (factor / factor.std())["x"].shift(fill_value=0.0)
    return factor, pd.DataFrame(0.01 * (rng.standard_normal((rows, 2)) + np.outer(link, [1, -1])), dates)


def said(result):
    return " ".join(verdict(result).paragraphs)


def test_on_noise_with_a_market_mode_next_to_nothing_survives():
    rows = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        returns = 0.01 * (rng.standard_normal((400, 10)) + rng.standard_normal((400, 1)))
        dates = pd.bdate_range("2000", periods=400)
        result = qx.backtest(None, pd.DataFrame(returns, dates), qx.Strategy(window=150, refit=50))
        rows.append([result.total["cleaned_ratio"], *astuple(result.outlook)])
    cleaned, share, sharpe, low, high, faded = np.mean(rows, axis=0)
    assert share < 0.06 < 0.1 < cleaned
    assert low < -0.5 < -0.2 < sharpe < 0.2 < 0.5 < high
    assert not faded


@pytest.mark.parametrize("method", ["loo", "none"])
def test_the_share_of_a_real_edge_is_the_true_one(method):
    truth = qx.simulated_market(1500, 8, 10, strengths=(0.5, 0.3))
    result = qx.backtest(truth.factors, truth.returns, qx.Strategy(window=250, refit=125, method=method))
    assert result.outlook.surviving_share == pytest.approx(true_ratio(result.walk, truth, None), abs=0.1)


def test_a_dead_edge_is_called_out_everywhere(tmp_path):
    factor, returns = market(0.4, 0.0)
    result = qx.backtest(factor, returns, WEEKLY)
    outlook, target = result.outlook, qx.target_weights(factor, returns, WEEKLY)
    assert outlook.faded
    assert outlook.sharpe < 0.5 < 1 < result.statistics["sharpe"]
    assert outlook.surviving_share < result.total["realized_ratio"] / 2
    assert target.outlook == outlook
    result.save(tmp_path)
    assert qx.load(tmp_path).outlook == outlook
    swept = qx.sweep(factor, returns, {"refit": [26, 52]}, strategy=WEEKLY)
    assert swept.choice is None
    for shown in (repr(result), repr(target), repr(swept), (tmp_path / "report.html").read_text()):
        assert "The edge has faded: expect" in " ".join(shown.split())


def test_a_steady_edge_raises_no_alarm_and_is_given_in_money():
    result = qx.backtest(*market(0.3, persistence=0.9), WEEKLY, qx.Costs(spread_bps=1))
    found, money = verdict(result), result.outlook.sharpe * result.returns[-52:].std() * 52**0.5
    shown = re.fullmatch(
        r"An edge is likely: expect (\S+)% a year over cash from here, after costs.", found.headline
    )
    assert 0.7 * money < float(shown[1]) / 100 < 1.01 * money
    assert found.alarms == []
    assert f"interval {result.outlook.sharpe_low:.2f} to {result.outlook.sharpe_high:.2f}" in found.ahead[0]


def test_an_edge_that_costs_always_hid_can_fade_too():
    strategy = replace(WEEKLY, rule=qx.rules.Matched(gross=1))
    result = qx.backtest(*market(0.4, 0.0), strategy, qx.Costs(spread_bps=40))
    assert result.outlook.faded
    assert "its Sharpe ratio before costs was" in said(result)


def test_an_episode_is_found_and_measured():
    factor, returns = market(0, 0, 0, 0.8, 0, 0)
    result = qx.backtest(
        None, returns, WEEKLY, forecasts=pd.concat([factor, -factor], axis=1).set_axis([0, 1], axis=1) / 1000
    )
    sums = result.returns.rolling(min(104, len(result.returns) // 5)).sum()
    assert f"one episode: {sums.max() / result.returns.sum():.0%} of it" in said(result)
    assert f"to {sums.idxmax().date()}." in said(result)


@pytest.mark.parametrize(("persistence", "is_gone"), [(0.0, True), (0.95, False)])
def test_an_edge_that_is_gone_a_day_later(persistence, is_gone):
    factor, returns = market(0.3, freq="B", persistence=persistence)
    costs = qx.Costs(spread_bps=1)
    result = qx.backtest(factor, returns, WEEKLY, costs, 0.05)
    late = qx.simulate(result.weights.shift().dropna(), returns, costs, 0.05).statistics["sharpe"]
    assert result._standing.late == pytest.approx(late, abs=0.03)
    assert ("gone a day later" in said(result)) == is_gone


@pytest.mark.parametrize("lag", [1, 2])
def test_an_empty_book_and_positions_with_no_forecast(lag):
    factor, returns = market(0.3, rows=304)
    forecasts = pd.DataFrame(np.outer(factor, [1e-3, -1e-3]), factor.index)
    forecasts.iloc[-101:] = 0.0
    strategy = replace(WEEKLY, lag=lag)
    blind = replace(strategy, rule=lambda decision: decision.expected_returns * 0 + [0.6, -0.6])
    empty, stuck = (qx.backtest(None, returns, one, forecasts=forecasts) for one in (strategy, blind))
    assert stuck._standing.blind * len(stuck.returns) == pytest.approx(101 - lag)
    assert "no forecast behind them: 120% gross" in said(stuck)
    assert "nearly empty" not in said(stuck)
    assert "no forecast on 100% of recent dates" in said(stuck)
    assert "has held nothing lately" in said(empty)
    assert "nearly empty" in said(empty)
    assert "no forecast behind" not in said(empty)
    today = qx.target_weights(None, returns, blind, forecasts=forecasts)
    assert "There is no forecast today, yet the target holds 120% gross." in " ".join(repr(today).split())


def test_the_information_coefficient_says_how_few_dates_it_rests_on():
    factors, returns = qx.simulated_market(700, 3, 4, strengths=(), seed=2)[:2]
    result = qx.backtest(factors, returns, qx.Strategy(window=100, refit=50))
    forecasts = result.walk.forecasts[:-1]
    live = forecasts[forecasts.abs().sum(axis=1) > 0]
    correlations = live.corrwith(returns.shift(-1).loc[live.index], axis=1, method="spearman")
    assert 0 < len(live) < 0.9 * len(forecasts)
    assert f"over {len(live)} of {len(forecasts)} dates). On the others" in said(result)
    assert result.statistics["information_coefficient_error"] == pytest.approx(correlations.sem(), rel=0.2)


@pytest.mark.parametrize(
    ("weights", "cash", "is_said"), [([1, 0], 0.0, True), ([1, 0], 0.02, False), ([1, -1], 0.0, False)]
)
def test_a_sharpe_ratio_of_total_returns_says_so(weights, cash, is_said):
    result = qx.backtest(
        *market(0, rows=200), replace(WEEKLY, rule=lambda _: np.array(weights)), cash_rate=cash
    )
    assert (
        ("is of total returns" in said(result))
        == ("of total returns" in " ".join(repr(result).split()))
        == is_said
    )


def test_a_tracker_is_judged_by_its_lead_and_its_outlook_is_still_a_sharpe_ratio():
    factor, returns = market(0.4, 0.0)
    tilted = replace(WEEKLY, rule=lambda decision: 0.5 + 0.05 * np.sign(decision.expected_returns))
    result = qx.backtest(factor, returns + 0.004, tilted, benchmark=returns.mean(axis=1) + 0.004)
    assert result.outlook.faded
    assert result.outlook.sharpe > 3
    assert "a year over its benchmark" in verdict(result).headline
    assert "its information ratio was" in said(result)


def test_a_target_runs_its_backtest_only_when_asked_and_pickles_without_it():
    asked = []

    class Counting(qx.rules.Rule):
        def start(self):
            asked.append(1)
            return qx.rules.Matched()

    target = qx.target_weights(*market(0.3), replace(WEEKLY, rule=Counting(), signals=lambda table: table))
    before = len(asked)
    assert np.isnan(pickle.loads(pickle.dumps(target)).outlook.sharpe)
    assert len(asked) == before
    assert pickle.loads(pickle.dumps((target.outlook, target)))[1].outlook.sharpe > 0


def test_a_rule_for_today_alone_still_has_a_target_to_print():
    factor, returns = market(0.3, rows=150)
    today = {returns.index[-1]: np.array([0.5, -0.5])}
    target = qx.target_weights(factor, returns, replace(WEEKLY, rule=lambda decision: today[decision.date]))
    assert "no outlook for this strategy: its backtest failed (KeyError" in " ".join(repr(target).split())


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_lasting_gains_are_those_of_an_expanding_matched_filter(horizon):
    factor, returns = market(0.3, rows=100)
    found = qx.walk_forward(factor, returns, 40, 20, horizon=horizon)._lasting_gains
    later = ((1 + returns).rolling(horizon).apply(np.prod) - 1).shift(-horizon).dropna()
    x, y = (((side - side.mean()) / side.std(ddof=0)).to_numpy() for side in (factor[: len(later)], later))
    for row in range(40, len(x)):
        known = row - row % 5 - horizon + 1
        matrix = x[:known].T @ y[:known]
        assert found[returns.index[row + horizon]] == pytest.approx(
            x[row] @ matrix @ y[row] / np.linalg.norm(matrix)
        )


def test_a_crash_does_not_raise_the_money_to_expect():
    factor, returns = market(0.3)
    strategy, crashed = replace(WEEKLY, rule=qx.rules.EqualWeight()), returns + 0.002
    crashed.iloc[-3] = -0.15
    calm, shaken = (
        float(re.search(r"expect (\S+)%", verdict(qx.backtest(factor, one, strategy)).headline)[1])
        for one in (returns + 0.002, crashed)
    )
    assert shaken < calm


def test_a_benchmark_that_ends_early_is_not_what_the_outlook_is_judged_by():
    factor, returns = market(0.3)
    result = qx.backtest(
        factor, returns, replace(WEEKLY, rule=qx.rules.EqualWeight()), benchmark=returns[0][:-60]
    )
    assert "over cash from here, before costs, the market's return included" in verdict(result).headline
    assert "n/a" not in said(result)


@pytest.mark.parametrize(
    ("kind", "noise"), [("characteristics", 0), ("characteristics", 2), ("forecasts", 1)]
)
def test_a_look_ahead_is_never_called_an_edge(kind, noise):
    rng, dates = np.random.default_rng(0), pd.date_range("2000", periods=100, freq="ME")
    returns, errors = (pd.DataFrame(rng.normal(0, 0.05, (100, 30)), dates) for _ in range(2))
    given, strategy = (
        {kind: returns.shift(-1).fillna(errors) + noise * errors},
        qx.Strategy(window=36, refit=36),
    )
    swept = qx.sweep(None, returns, {"refit": [18, 36]}, strategy=strategy, **given)
    assert swept.choice is None
    for shown in (
        swept,
        *(run(None, returns, strategy, **given) for run in (qx.backtest, qx.target_weights)),
    ):
        assert "seen the future" in " ".join(repr(shown).split())
