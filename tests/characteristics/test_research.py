"""`research`, against alphalens, scipy, statsmodels, the simulator and known truths."""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import spearmanr
from statsmodels.stats.multitest import multipletests

import quantxcov as qx
from quantxcov.errors import InputError
from quantxcov.research.inference import holm_adjusted, surviving_shares

QUICK = {"horizons": [1], "delays": [0]}


def test_coefficients_quantiles_groups_and_turnover_are_those_of_alphalens(stocks):
    with warnings.catch_warnings(action="ignore"):
        alphalens = pytest.importorskip("alphalens")
        tables, returns = stocks(50, 31)
        signal = tables["true"].ewm(2).mean().mask(tables["idle"] > 1.3)[:-5]
        sectors = dict(zip(returns, "ab" * 16, strict=False))
        data = alphalens.utils.get_clean_factor_and_forward_returns(
            signal.stack().dropna(), (1 + returns).cumprod(), sectors, periods=(1, 5), filter_zscore=None
        )
        theirs = alphalens.performance
        found = qx.research({"x": signal}, returns, horizons=[1, 5], groups=sectors)
        history = theirs.factor_information_coefficient(data)
        pairs = [
            (found.ic_history["x"], history["1D"]),
            (found.ic_by_horizon.loc["x"], history.mean()),
            (found.quantile_returns.loc["x"], theirs.mean_return_by_quantile(data)[0]["1D"]),
            (found.ic_by_group.loc["x"], theirs.mean_information_coefficient(data, by_group=True)["1D"]),
            (
                found.group_returns.loc["x"],
                theirs.mean_return_by_quantile(data, by_group=True)[0]["1D"].unstack(0),
            ),
            (
                found.quantile_turnover.loc["x", 5],
                theirs.quantile_turnover(data["factor_quantile"], 5).mean(),
            ),
        ]
    for ours, reference in pairs:
        np.testing.assert_allclose(ours, reference, atol=1e-10)


def test_coefficients_with_gaps_ties_and_delays_are_scipys(stocks):
    tables, returns = stocks(60, ragged=True)
    tables["other"] = tables["other"].round()
    returns = returns.ffill(limit=2)
    found = qx.research(tables, returns, delays=[0, 3])
    listed = returns.notna() | returns.shift(-1).notna()
    for name, table in tables.items():
        for delay in (3, 0):
            later, known = returns.shift(-1 - delay), table.where(listed)
            history = [
                spearmanr(known.loc[day], later.loc[day], nan_policy="omit")[0]
                for day in table.index[: -1 - delay]
            ]
            assert found.ic_by_delay.loc[name, delay] == pytest.approx(np.mean(history))
        fit = sm.OLS(history, np.ones(59)).fit(
            cov_type="HAC", cov_kwds={"maxlags": 3, "use_correction": False}
        )
        assert found.table.loc[name, ["ic", "ic_t", "dates"]].tolist() == pytest.approx(
            [np.mean(history), fit.tvalues[0], 59]
        )


def test_correlations_and_autocorrelation_are_mean_rank_correlations(stocks):
    tables, returns = stocks(30)
    tables["idle"] = (tables["idle"] + tables["true"]).cumsum()
    found = qx.research(tables, returns)
    assert found.correlations.loc["true", "idle"] == pytest.approx(
        tables["true"].corrwith(tables["idle"], axis=1, method="spearman").mean(), abs=1e-6
    )
    slow = tables["idle"]
    assert found.table.loc["idle", "autocorrelation"] == pytest.approx(
        slow[1:].corrwith(slow.shift()[1:], axis=1, method="spearman").mean()
    )


@pytest.mark.parametrize("side", [1, -1])
def test_the_profit_is_gone_at_the_break_even_spread(side, stocks):
    tables, returns = stocks(120)
    row = qx.research({"x": side * tables["true"]}, returns).table.loc["x"]
    ranks = qx.signals.cross_rank(tables["true"])
    weights = ranks.div(ranks.abs().sum(axis=1), axis=0)
    free, charged = (
        qx.simulate(weights, returns, qx.Costs(spread_bps=bp)) for bp in (0, row["break_even_bps"])
    )
    assert side * row["sharpe"] == pytest.approx(free.statistics["sharpe"], rel=0.02)
    assert row["turnover"] == pytest.approx(free.periods["turnover"].mean(), rel=1e-5)
    assert abs(charged.returns.mean()) < 0.01 * free.returns.mean()


def test_the_planted_signal_is_named_and_its_echo_adds_nothing(stocks):
    tables, returns = stocks(400, slope=0.002, names=("true", "a", "b", "c"))
    echo, tables = (
        tables["true"] + tables.pop("c"),
        tables | {"label": returns.shift(-1), "flat": 0 * returns},
    )
    found = qx.research(tables | {"echo": -echo}, returns)
    table = found.table
    assert list(table.index[table["stands_out"]]) == ["true", "echo"]
    assert table.loc[["a", "label", "flat"], "verdict"].tolist() == ["within chance", "leak", "too few dates"]
    assert table.loc["true", "added_t"] > 4 > 2.5 > abs(table.loc["echo", "added_t"])
    assert table.loc["true", "surviving_share"] > 0.9
    text = " ".join(repr(found).split())
    assert "2 characteristics stand out from chance, allowing for the 6 tried: true, echo." in text
    assert "echo: low values did better" in text
    assert "Leak: label" in text


def test_exact_twins_add_nothing_and_a_lone_signal_adds_all(stocks):
    tables, returns = stocks(100)
    assert not qx.research({"a": tables["true"], "b": 2 * tables["true"]}, returns).table["added_t"].any()
    alone = qx.research(tables["true"], returns).table.iloc[0]
    assert alone[["added_ic", "added_t"]].tolist() == pytest.approx(alone[["ic", "ic_t"]].tolist(), rel=1e-5)


def test_slow_noise_is_seldom_named_even_where_assets_differ_for_good(stocks):
    named = fooled = 0
    for seed in range(20):
        tables, returns = stocks(200, 30, 0, seed, names=tuple(map(str, range(10))))
        returns += np.random.default_rng(100 + seed).normal(0, 0.002, 30)
        table = qx.research(
            {name: one + 5 * one.iloc[0] for name, one in tables.items()}, returns, **QUICK
        ).table
        named, fooled = named + table["stands_out"].any(), fooled + (table["ic_t"].abs() > 2.8).any()
    assert named <= 2 < 10 <= fooled


def test_noise_is_expected_to_survive_little_and_more_trials_raise_the_bar(stocks):
    tables, returns = stocks(200, slope=0, names=tuple(map(str, range(20))))
    assert qx.research(tables, returns, **QUICK).table["surviving_share"].mean() < 0.15
    tables, returns = stocks(200, slope=0.001)
    few, many = (qx.research(tables, returns, tried=count).table.loc["true", "p_value"] for count in (3, 30))
    assert many == pytest.approx(10 * few)


@pytest.mark.parametrize(("real", "size", "shortfall"), [(2, 5.0, 0.1), (10, 2.0, 0.12), (20, 1.0, 0.25)])
def test_the_share_expected_to_survive_is_true_or_for_many_weak_signals_low(real, size, shortfall):
    rng = np.random.default_rng(0)
    truth = rng.normal(0, size, (200, 20)) * (np.arange(20) < real)
    t = truth + rng.normal(size=truth.shape)
    expected = t * [surviving_shares(one, 20) for one in t]
    assert -0.03 < np.vdot(t, truth - expected) / np.vdot(t, t) < shortfall
    assert np.mean((expected - truth) ** 2) < 0.8 * np.mean((t - truth) ** 2)


def test_the_page_opens_with_the_ranking_needs_nothing_else_and_keeps_names_as_text(stocks, tmp_path):
    tables, returns = stocks(80)
    tables = dict(zip(["_<script>$x^$", "=sum", "idle"], tables.values(), strict=True))
    found = qx.research(tables | {"sector": pd.Series(["<i>", "b"] * 12, returns.columns)}, returns)
    found.save(tmp_path)
    page = (tmp_path / "research.html").read_text(encoding="utf-8")
    assert (
        "<h1>1 characteristic stands out from chance, allowing for the 3 tried: _&lt;script&gt;$x^$.</h1>"
        in page
    )
    assert not [mark for mark in ("<script", "<i>", "http://", "https://") if mark in page]
    assert page.count("<img") == 7
    assert "<script" not in found._repr_html_()
    assert "'=sum" in (tmp_path / "research.csv").read_text(encoding="utf-8")
    assert json.loads((tmp_path / "research.json").read_bytes())["format_version"] == 1
    assert len(found.plot.history().get_legend().get_texts()) == 3
    plt.close("all")


def test_a_page_can_be_written_with_only_a_leak_or_a_few_dates(stocks, tmp_path):
    tables, returns = stocks(40)
    for given in ({"label": returns.shift(-1)}, {"short": tables["true"][:2]}):
        qx.research(given, returns).report(tmp_path / "page.html")
        assert "No characteristic can be judged" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lag": 0}, "lag must be"),
        ({"quantiles": 1}, "quantiles must be"),
        ({"horizons": [0]}, "Each of horizons"),
        ({"tried": 2}, "tried must be a whole number of at least 3"),
        ({"groups": "sector"}, "no groups named"),
        ({"groups": 3}, "labels by asset"),
        ({"universe": [("S00", "2020", ""), ("S01", "2020", "")]}, "No date has three assets"),
    ],
)
def test_bad_options_are_refused(options, words, stocks):
    with pytest.raises(InputError, match=words):
        qx.research(*stocks(30), **options)


@pytest.mark.parametrize("tried", [6, 9])
def test_holms_p_values_are_statsmodels(tried):
    values = np.array([0.04, 0.001, np.nan, 0.3, 0.011, 0.011, 0.9])
    known = ~np.isnan(values)
    expected = multipletests([*values[known], *[1] * (tried - 6)], method="holm")[1][:6]
    np.testing.assert_allclose(holm_adjusted(values, tried)[known], expected)
    assert np.isnan(holm_adjusted(values, tried)[2])
