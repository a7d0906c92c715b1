import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.errors import InputError, SimulationWarning
from quantxcov.sweeps import batches, sweep
from quantxcov.sweeps.deflation import deflate, expected_best

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

X, Y = qx.simulated_market(160, 4, 5)[:2]
BASE = qx.Strategy(window=60, refit=20)
RATIOS = ["cleaned_ratio", "realized_ratio", "std_error"]


def run(grid, factors=X, **options):
    return sweep(factors, Y, grid, **{"strategy": BASE, **options})


def assert_cell_is(result, cell, expected):
    pd.testing.assert_series_equal(
        result.returns[cell], expected.returns, check_names=False, check_exact=True
    )
    figures = pd.concat([expected.total[RATIOS], expected.book.statistics])
    np.testing.assert_array_equal(result.table.loc[cell, figures.index].astype(float), figures)


def test_each_cell_is_the_backtest_from_the_common_start():
    signals = {"raw": None, "slow": lambda table: table.rolling(15).mean()}
    grid = {"window": [40, 60], "signals": signals, "modes": [1, "all"], "spread_bps": [0, 5]}
    terms = {"cash_rate": 0.03, "benchmark": Y.iloc[:, 0]}
    result = run(grid, costs=qx.Costs(borrow_fee=0.02), **terms)
    assert result.start == Y.index[14 + 60]
    assert result.returns.index.equals(Y.index[75:])
    assert list(result.table.columns[:5]) == [*grid, "deflated_sharpe"]
    for row in result.table.itertuples():
        modes = None if row.modes == "all" else row.modes
        strategy = replace(BASE, window=row.window, signals=signals[row.signals], modes=modes)
        costs = qx.Costs(borrow_fee=0.02, spread_bps=row.spread_bps)
        assert_cell_is(result, row.Index, qx.backtest(X, Y, strategy, costs, start=result.start, **terms))
    assert_cell_is(result, result.best, result.backtest(result.best))


STRATEGIES = st.builds(
    qx.Strategy,
    window=st.integers(30, 90),
    refit=st.sampled_from([17, "M"]),
    rebalance=st.sampled_from([1, 3, "W"]),
    lag=st.integers(1, 3),
    horizon=st.sampled_from([1, 3]),
    demean=st.booleans(),
    delay=st.sampled_from([None, 3]),
)


@settings(max_examples=5)
@given(STRATEGIES, STRATEGIES)
def test_any_two_strategies_share_their_dates(one, other):
    gappy = Y.copy()
    gappy.iloc[:50, 0] = gappy.iloc[120:, 1] = np.nan
    result = sweep(X, gappy, {"strategy": {"one": one, "other": other}})
    assert result.returns.notna().all(axis=None)
    for cell, strategy in enumerate([one, other], start=1):
        assert_cell_is(result, cell, qx.backtest(X, gappy, strategy, start=result.start))


def test_factors_that_end_early_end_every_cell_together():
    result = run({"lag": [1, 3]}, X.iloc[:130])
    assert result.returns.index[-1] == Y.index[130]
    assert any("Every cell ends on" in note for note in result.notes)
    assert_cell_is(result, 1, qx.backtest(X.iloc[:130], Y, BASE, start=result.start))
    assert_cell_is(
        result, 2, qx.backtest(X.iloc[:130], Y.iloc[:131], replace(BASE, lag=3), start=result.start)
    )


def test_a_later_start_and_cells_with_no_dates_in_common():
    assert run({"window": [40, 60]}, start=Y.index[100]).start == Y.index[100]
    halves = [lambda table: table.loc[: Y.index[70]], lambda table: table.loc[Y.index[70] :]]
    with pytest.raises(InputError, match="no dates in common"):
        run({"signals": halves})


@pytest.mark.parametrize(
    ("key", "bad", "good", "message"),
    [
        ("window", 500, 60, "Too few rows"),
        ("window", 1, 60, "window must be"),
        ("lag", 0, 1, "cannot be traded"),
        ("modes", [9], None, "no mode 9"),
        ("signals", lambda table: table.shift(-1), None, "look ahead"),
        ("method", lambda modes: 1 / 0, None, "ZeroDivisionError"),
        ("rule", lambda decision: sys.exit(3), BASE.rule, "SystemExit: 3"),
        ("costs", qx.Costs(spread_bps={"nobody": 1}), qx.Costs(), "gives no value"),
    ],
)
def test_a_cell_fails_alone(key, bad, good, message):
    with pytest.warns(SimulationWarning, match="1 cell failed"):
        result = run({key: [bad, good]})
    assert message in result.table["error"][1]
    assert result.returns[1].isna().all()
    assert result.table["error"][2] == ""
    assert_cell_is(result, 2, qx.backtest(X, Y, BASE))
    assert result.hurdle == 0


def test_lost_dates_are_noted():
    assert any("share only 9 periods" in note for note in run({"window": [60, 150]}).notes)
    failing = replace(BASE, window=80, rule=lambda decision: 1 / 0)
    assert any("set by a cell that then failed" in note for note in run({"strategy": [BASE, failing]}).notes)


def test_a_ruined_cell_is_marked_and_never_best():
    def gambler(decision):
        following = Y.iloc[Y.index.get_loc(decision.date) + 1].to_numpy()
        return following / (following @ following) * (-2 if decision.date == Y.index[150] else 0.5)

    result = run({"rule": [gambler, BASE.rule]})
    assert result.table["sharpe"][1] > result.table["sharpe"][2]
    assert result.table["ruined"].tolist() == [True, False]
    assert result.best == 2
    assert np.isnan(result.table["deflated_sharpe"][1])
    assert result.returns[1].last_valid_index() == Y.index[151]
    assert any(note.startswith("Cell 1: Ruin on") for note in result.notes)


def test_shared_fits_and_signals_are_made_once_unless_memory_forbids(monkeypatch):
    calls = []

    def cleaner(modes):
        calls.append("fit")
        return modes.singular_values / 2

    def signals(table):
        calls.append("signals")
        return table

    strategy = replace(BASE, method=cleaner, signals=signals)
    qx.backtest(X, Y, strategy)
    alone, grid = list(calls), {"modes": [1, 2], "spread_bps": [0, 5], "rebalance": [1, 5]}
    calls.clear()
    shared = run(grid, strategy=strategy)
    assert calls == alone
    calls.clear()
    monkeypatch.setattr(batches, "MEMORY", 4 * 20 * Y.size)
    pd.testing.assert_frame_equal(run(grid, strategy=strategy).table, shared.table, check_exact=True)
    assert calls.count("fit") == 2 * alone.count("fit")


def test_blends_share_the_fits_of_their_memories_and_equal_their_own_backtests():
    rows = []

    def cleaner(modes):
        rows.append(len(modes.weights))
        return modes.singular_values / 2

    gapped = Y.mask(np.arange(160)[:, None] // 30 == np.array([2, 2, 2, 2, 9]))
    strategy = qx.Strategy.recommended(window=60, refit=20, method=cleaner)
    qx.backtest(X, gapped, replace(strategy, memories=(0.5, 1, 2)))
    once, grid = sorted(rows), {"steady": [None, 1, 3], "memories": [(1,), (0.5, 1), (1, 2)]}
    rows.clear()
    result = sweep(X, gapped, grid, strategy=strategy)
    assert sorted(rows) == once
    for cell, (steady, memories) in enumerate(product(*grid.values()), start=1):
        assert_cell_is(
            result, cell, qx.backtest(X, gapped, replace(strategy, steady=steady, memories=memories))
        )


def test_a_memory_that_cannot_be_fitted_fails_only_its_own_cells():
    strategy = replace(BASE, method="cv", cleaning={"purge": 8}, steady=1)
    errors = run({"memories": [(1,), (0.2, 1)]}, strategy=strategy).table["error"]
    assert errors[1] == ""
    assert "A purge of 8 rows" in errors[2]


def test_cells_do_not_share_a_rules_memory():
    def smoothing():
        held = np.zeros(5)

        def rule(decision):
            held[:] = 0.9 * held + 0.1 * decision.directions @ decision.amounts
            return held.copy()

        return rule

    result = run({"modes": [1, 2]}, strategy=replace(BASE, rule=smoothing()))
    for modes in (1, 2):
        assert_cell_is(result, modes, qx.backtest(X, Y, replace(BASE, rule=smoothing(), modes=modes)))


def test_labels_and_cleaning_options():
    rules = [qx.rules.Matched(gross=1.0), lambda d: d.holdings, lambda d: d.holdings]
    result = run({"rule": rules, "halflife": np.array([30])})
    assert result.table["rule"].tolist() == ["Matched(gross=1.0)", "<lambda>", "<lambda> #2"]
    assert_cell_is(result, 1, qx.backtest(X, Y, replace(BASE, rule=rules[0], cleaning={"halflife": 30})))


@pytest.mark.parametrize(
    ("grid", "options", "message"),
    [
        ({}, {}, "grid must map"),
        ({"windows": [60]}, {}, "not 'windows'"),
        ({"window": 60}, {}, "must be a list"),
        ({"method": "loo"}, {}, "must be a list"),
        ({"window": []}, {}, "is empty"),
        ({"window": [60, 60]}, {}, "60 twice"),
        ({"costs": [5]}, {}, "must be a Costs"),
        ({"window": [500, 600]}, {}, "Every cell failed. Cell 1: Too few rows"),
        ({"rule": [lambda decision: 1 / 0]}, {}, "Every cell failed"),
        ({"window": [60]}, {"n_jobs": 0}, "n_jobs must be"),
        ({"window": [60]}, {"n_jobs": 2, "client": object()}, "Give only one"),
    ],
)
def test_bad_requests(grid, options, message):
    with pytest.raises(InputError, match=message):
        run(grid, **options)


def test_the_worked_example_of_bailey_and_lopez_de_prado():
    # An annual ratio of 2.5 over 1,250 days, 250 a year, skewness -3, kurtosis 10; trials of variance 1/2.
    def deflated(trials, skewness, kurtosis):
        daily = 2.5 / 250**0.5
        error = (250 * (1 - skewness * daily + (kurtosis - 1) / 4 * daily**2) / 1249) ** 0.5
        sharpe = pd.Series(np.linspace(1, 0, trials))
        sharpe = 2.5 + (sharpe - 1) / sharpe.std() * 0.5**0.5
        return deflate(sharpe, pd.Series(error, sharpe.index))[0][0]

    assert expected_best(100, 0.5**0.5) / 250**0.5 == pytest.approx(0.1132, abs=5e-5)
    assert deflated(100, -3, 10) == pytest.approx(0.9004, abs=5e-5)
    assert deflated(46, -3, 10) == pytest.approx(0.9505, abs=5e-5)
    assert deflated(88, 0, 3) == pytest.approx(0.9505, abs=5e-5)


def test_the_expected_best_is_that_of_normal_draws():
    draws = np.random.default_rng(0).normal(0, 2, (4000, 50))
    assert expected_best(50, 2) == pytest.approx(draws.max(axis=1).mean(), rel=0.03)


def test_the_best_of_noise_looks_real_until_it_is_deflated_and_a_real_edge_still_does():
    factors, returns = qx.simulated_market(130, 40, 3, strengths=())[:2]
    picks = {name: lambda table, name=name: table[[name]] for name in factors}
    plain = replace(BASE, window=30, refit=100, method="none")
    noise = sweep(factors, returns, {"signals": picks}, strategy=plain)
    best = noise.table.loc[noise.best]
    assert best["probabilistic_sharpe"] > 0.95
    assert best["deflated_sharpe"] < 0.8
    assert "cannot be told from luck" in " ".join(repr(noise).split())
    returns += 0.02 * factors.iloc[:, [7]].shift().fillna(0).to_numpy()
    real = sweep(factors, returns, {"signals": list(picks.values())[:10]}, strategy=plain)
    assert real.best == 8
    assert real.table["deflated_sharpe"][8] > 0.95


def test_importing_is_light():
    code = "import sys, quantxcov.sweeps; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"joblib", "dask", "distributed", "matplotlib"} & set(loaded.split())
