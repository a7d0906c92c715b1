"""The shortcuts of a walk against the plain float64 formulas."""

import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quantxcov as qx


def assert_close(x, y, window, refit, values=1e-8, ratios=1e-8, **options):
    fast, plain = (qx.walk_forward(x, y, window, refit, exact=exact, **options) for exact in (False, True))
    largest = plain.singular_values[[1]].to_numpy()
    assert (abs(fast.singular_values - plain.singular_values) <= 1e-8 * largest).all(axis=None)
    assert (abs(fast.cleaned_singular_values - plain.cleaned_singular_values) <= values * largest).all(
        axis=None
    )
    for name in ("cleaned_ratio", "realized_ratio"):
        assert fast.total[name] == pytest.approx(plain.total[name], abs=ratios, rel=1e-8)
        np.testing.assert_allclose(fast.gains[name], plain.gains[name], atol=ratios, rtol=1e-6)
    return fast, plain


@pytest.mark.parametrize("trouble", ["none", "market mode", "null modes", "bad scales"])
@pytest.mark.parametrize(("factors", "assets"), [(12, 15), (150, 220), (130, 90)])
def test_the_fast_path_stays_near_the_plain_formula(trouble, factors, assets):
    x, y = qx.simulated_market(460, factors, assets, factor_correlation=0.5 * (trouble == "market mode"))[:2]
    if trouble == "market mode":
        y = y.add(0.02 * x.mean(axis=1).shift(fill_value=0), axis=0)
    elif trouble == "null modes":
        x, y = x.assign(copy=x.iloc[:, 0], other=x.iloc[:, 1]), y.sub(y.mean(axis=1), axis=0)
    elif trouble == "bad scales":
        x, y = (x + 1e4) * np.logspace(-30, 30, factors), y * np.logspace(-8, 0, assets)
    tolerances = {} if factors < 30 else {"values": 0.005, "ratios": 0.002}
    assert_close(x, y, 400, 10, **tolerances)


def rescaled(table, rows, factor, columns=slice(None)):
    table = table.copy()
    table.iloc[rows, columns] *= factor
    return table


LATER = slice(140, None)
LOPSIDED = {
    "factors shrink": lambda x, y: (rescaled(x, LATER, 1e-4), y),
    "factors shrink a little": lambda x, y: (rescaled(x, LATER, 0.03), rescaled(y, LATER, 0.03)),
    "half of them shrink": lambda x, y: (rescaled(x, LATER, 1e-5, slice(None, None, 2)), y),
    "factors grow": lambda x, y: (rescaled(x, LATER, 1e4), y),
    "returns shrink": lambda x, y: (x, rescaled(y, LATER, 1e-4)),
    "levels trend": lambda x, y: (np.exp((0.2 + 0.02 * x).cumsum()), y),
    "a wild date": lambda x, y: (rescaled(x, 140, 100), rescaled(y / 10, 141, 100)),
}


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize("trouble", LOPSIDED)
@pytest.mark.parametrize(("factors", "assets"), [(64, 56), (12, 300)])
def test_a_window_that_a_few_dates_or_directions_carry_keeps_its_accuracy(trouble, factors, assets):
    x, y = LOPSIDED[trouble](*qx.simulated_market(275, factors, assets)[:2])
    fast, plain = (qx.walk_forward(x, y, 130, 9, exact=exact) for exact in (False, True))
    misses = (fast.cleaned_singular_values - plain.cleaned_singular_values).abs().max(axis=1)
    assert (misses <= 0.005 * plain.singular_values[1]).all()
    assert np.linalg.norm(fast.forecasts - plain.forecasts) <= 0.02 * np.linalg.norm(plain.forecasts)


def test_fat_tails_a_market_mode_and_random_walks_keep_the_shortcuts(monkeypatch):
    x, y = qx.simulated_market(300, 60, 70, factor_correlation=0.8)[:2]
    sizes = np.random.default_rng(0).standard_t(5, (300, 1))
    monkeypatch.setattr(
        "quantxcov.cleaning.modes._by_svd", lambda matrix: pytest.fail("it went the slow way")
    )
    for factors, returns in ((x, y), (x * sizes, y * sizes), (x.cumsum(), y)):
        with warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
            qx.walk_forward(factors, returns, 200, 20)


def test_sums_do_not_drift_over_25000_dates():
    x, y = qx.simulated_market(25_000, 3, 3)[:2]
    assert_close(x.assign(level=x.iloc[:, 0].cumsum() + 1e5), y, 200, 25)


@pytest.mark.parametrize("size", [1e3, 1e9, 1e30])
def test_an_outlier_leaves_no_trace(size):
    x, y = qx.simulated_market(700, 4, 5)[:2]
    spoiled = x.copy()
    spoiled.iloc[230, 1] = size
    walks = [qx.walk_forward(table, y, 100, 7) for table in (x, spoiled)]
    after = [walk.cleaned_singular_values.loc[y.index[335] :] for walk in walks]
    pd.testing.assert_frame_equal(*after, rtol=1e-9)
    assert_close(spoiled, y, 100, 7)


@pytest.mark.parametrize("options", [{}, {"expanding": True}, {"method": "cv"}, {"method": "rie"}])
def test_columns_that_fall_silent_and_wake_up(options):
    x, y = qx.simulated_market(500, 4, 5)[:2]
    x.iloc[:150, 0], x.iloc[250:400, 1], y.iloc[200:380, 2] = 0.1, 7.0, 0.0
    y.iloc[:120, 3], y.iloc[300, 0] = np.nan, np.nan
    assert_close(x, y, 80, 6, **options)


def test_memory_does_not_grow_with_the_number_of_windows():
    x, y = qx.simulated_market(260, 160, 300)[:2]
    qx.walk_forward(x, y, 60, 100)
    peaks = []
    for refit in (20, 1):
        tracemalloc.start()
        qx.walk_forward(x, y, 60, refit)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.1 * 180 * 160 * 300 * 8


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@settings(max_examples=15, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    shares=st.tuples(*[st.sampled_from([0, 0.003, 0.1])] * 2),
    refit=st.sampled_from([3, 7, 70]),
    options=st.sampled_from(
        [{}, {"expanding": True}, {"demean": True}, {"method": "cv"}, {"method": "none"}]
    ),
)
def test_windows_with_gaps_equal_the_plain_ones(seed, shares, refit, options):
    rng, (x, y) = np.random.default_rng(seed), qx.simulated_market(150, 5, 4, seed=seed)[:2]
    x, y = (side.mask(rng.random(side.shape) < share) for side, share in zip((x + 3, y), shares, strict=True))
    x.iloc[: rng.integers(90), 0], y.iloc[rng.integers(60, 200) :, 1] = np.nan, np.nan
    fast, plain = assert_close(x, y, 60, refit, **options)
    pd.testing.assert_frame_equal(fast.forecasts, plain.forecasts, rtol=1e-6, atol=1e-10)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize("steps", [{}, {"memories": (0.5, 1), "static_means": True}])
def test_single_precision_loses_little_with_gaps_or_in_a_blend_and_reads_no_later_row(steps):
    rng, tables = np.random.default_rng(0), qx.simulated_market(560, 30, 32)[:2]
    x, y = (side.mask(rng.random(side.shape) < 0.01) for side in tables)
    assert_close(x, y, 500, 10, values=1e-5, ratios=1e-4, **steps)
    whole, early = (qx.walk_forward(x[:rows], y[:rows], 500, 10, **steps) for rows in (560, 525))
    pd.testing.assert_frame_equal(whole.forecasts[:25], early.forecasts, rtol=1e-10, atol=1e-15)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
def test_a_stack_whose_windows_differ_in_rank_or_need_the_plain_way():
    x, y = qx.simulated_market(560, 30, 30)[:2]
    x.iloc[:520, 0], x.iloc[:535, 2] = x.iloc[:520, 1], x.iloc[:535, 3] + 1e-7 * x.iloc[:535, 2]
    assert_close(x, y, 500, 4, values=1e-5, ratios=1e-3)
