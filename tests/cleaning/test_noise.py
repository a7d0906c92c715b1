import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import quantxcov as qx
from quantxcov.cleaning.noise import shifted_gains
from quantxcov.cleaning.preparation import prepare
from quantxcov.cleaning.settings import Settings
from quantxcov.cleaning.surrogates import Pairings, unlinked_offsets
from quantxcov.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def persistent(values, memory=0.97):
    return lfilter([1], [1, -memory], values, axis=0)


def trailing(values, length):
    return lfilter(np.ones(length), 1, values, axis=0)


def student(rng):
    return rng.standard_t(4, (2, 100, 5))


def persistent_factors(rng):
    return persistent(rng.standard_normal((300, 5)))[-100:], rng.standard_t(4, (100, 5))


def shared_volatility(rng):
    """A market mode on each side, and one volatility for both: shifts alone would raise false alarms."""
    noise = rng.standard_normal((2, 100, 5)) + rng.standard_normal((2, 100, 1))
    return noise / np.sqrt(rng.chisquare(4, (100, 1)))


@pytest.mark.parametrize("draw", [student, persistent_factors, shared_volatility])
def test_false_alarms_come_at_the_stated_rate(rng, draw):
    alarms = [qx.clean(*draw(rng), "none").noise(19, seed=seed).stands_out for seed in range(200)]
    assert 0.02 <= np.mean(alarms) <= 0.08


@pytest.mark.parametrize("options", [{}, {"center": False}, {"halflife": 8}])
def test_many_more_columns_than_rows_raise_no_more_alarms(rng, options):
    samples = [(rng.standard_normal((20, 20)), rng.standard_normal((20, 400))) for _ in range(30)]
    assert np.mean([qx.clean(*pair, "none", **options).noise(19).stands_out for pair in samples]) <= 0.15


def test_overlapping_returns_seldom_raise_an_alarm(rng):
    sums = [trailing(rng.standard_normal((350, 8)), 21) for _ in range(40)]
    assert np.mean([qx.clean(y[-321:-21], y[-300:], "none").noise(19).stands_out for y in sums]) <= 0.2


def test_a_strong_mode_neither_hides_a_weak_one_nor_lifts_noise(rng):
    counts = []
    for _ in range(20):
        x, y = rng.standard_normal((2, 400, 12))
        market = 2 * rng.standard_normal((400, 1))
        x[:, 1:], y[:, 1:], y[:, 0] = x[:, 1:] + market, y[:, 1:] + market, y[:, 0] + 0.4 * x[:, 0]
        modes = qx.clean(x, y, "none").noise(39).modes
        assert modes["stands_out"].equals(modes["singular_value"] > modes["noise_level"])
        counts.append(modes["stands_out"].sum())
    assert min(counts) == 2
    assert np.mean(counts) <= 2.15


@pytest.mark.parametrize("options", [{}, {"halflife": 150}, {"whiten": "both"}, {"method": "cv"}])
def test_a_link_in_own_trailing_sums_stands_out(rng, options):
    returns = rng.standard_normal((500, 10))
    for t in range(20, 500):
        returns[t] -= 0.12 * returns[t - 20 : t].sum(axis=0)
    verdict = qx.clean(trailing(returns, 20)[-401:-1], returns[-400:], **options).noise(39)
    assert verdict.stands_out
    assert verdict.cleaned_ratio_floor < 0.3 < verdict.cleaned_ratio


@pytest.mark.parametrize("length", [1, 12, 150])
def test_shifts_that_pair_a_return_with_itself_are_left_out(rng, length):
    returns = rng.standard_normal((500, 20))
    offsets = unlinked_offsets(trailing(returns, length)[-301:-1], returns[-300:], rng)
    assert length < offsets[0] < length + 30
    assert len(unlinked_offsets(trailing(returns, length)[-300:], rng.standard_normal((300, 20)), rng)) == 299


def test_shifted_gains_are_those_of_refitting_rolled_rows(rng):
    x, y = rng.standard_normal((2, 12, 3))
    x, y = ((side - side.mean(axis=0)) / side.std(axis=0) for side in (x, y))
    expected = []
    for offset in range(1, 12):
        rolled = np.roll(x, offset, axis=0)
        fit = qx.clean(rolled, y)
        scale = (x**2).sum(axis=1) @ (y**2).sum(axis=1) / ((rolled**2).sum(axis=1) @ (y**2).sum(axis=1))
        expected.append(scale * (fit.singular_values**2).sum() * np.array([1, fit.cleaned_ratio]))
    ((_, gains),) = shifted_gains([prepare(x, y, Settings())], Settings(), 11, rng, threaded=False)
    np.testing.assert_allclose(np.sort(gains, axis=0), np.sort(expected, axis=0), atol=1e-9)


@pytest.mark.parametrize("shape", [(60, 1, 1), (60, 1, 4), (60, 4, 1), (10, 30, 20), (200, 80, 120)])
def test_lanczos_finds_the_largest_singular_value(linked, rng, shape):
    x, y, _ = linked(*shape)
    for pairings in (
        Pairings.shifted(len(x), np.arange(1, 6)),
        Pairings.flipped(np.ones(len(x)), True, 5, rng),
    ):
        matrices = np.einsum("ti,tjk->jik", y, x[pairings.rows] * pairings.signs[..., None], optimize=True)
        exact = np.linalg.svdvals(matrices / len(x))[:, 0]
        np.testing.assert_allclose(pairings.largest_singular_values(x, y, rng), exact, rtol=1e-3)


def test_the_verdict_is_repeatable_and_readable(linked):
    x, y, _ = linked(300, 4, 6)
    fit = qx.clean(x[:, [0, 1, 2, 3, 3]], y)
    verdict = fit.noise(39)
    pd.testing.assert_frame_equal(verdict.modes, fit.noise(39).modes)
    assert verdict.modes["p_value"].tolist()[::4] == [1 / 40, 1.0]
    assert "stands out from noise (p = 0.025)" in repr(verdict)
    assert "2 of 5" in repr(verdict)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.DataWarning")
@pytest.mark.parametrize("rows", [4, 30])
def test_nothing_stands_out_of_constant_factors_or_four_rows(rng, rows):
    x = np.ones((rows, 2)) if rows == 30 else rng.standard_normal((rows, 2))
    assert not qx.clean(x, rng.standard_normal((rows, 3))).noise().stands_out


@pytest.mark.parametrize("options", [{"shifts": 10}, {"shifts": 0}, {"level": 5}, {"level": 0}, {"seed": -1}])
def test_bad_settings_are_refused(rng, options):
    with pytest.raises(InputError, match=next(iter(options))):
        qx.clean(*rng.standard_normal((2, 30, 2))).noise(**options)


@pytest.mark.parametrize("shape", [(60, 3, 4), (12, 9, 15)])
def test_squared_norms_are_those_of_each_pairings_matrix(rng, shape):
    rows, factors, assets = shape
    x, y = rng.standard_normal((rows, factors)), rng.standard_normal((rows, assets))
    for null in (Pairings.shifted(rows, np.array([1, 5])), Pairings.flipped(np.ones(rows), True, 3, rng)):
        matrices = [
            y.T @ (x[order] * signs[:, None]) / rows
            for order, signs in zip(null.rows.T, null.signs.T, strict=True)
        ]
        np.testing.assert_allclose(null.squared_norms(x, y), [np.linalg.norm(one) ** 2 for one in matrices])
