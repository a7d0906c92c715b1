import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.isotonic import isotonic_regression

import quantxcov as qx
from quantxcov.cleaning.loo import left_out_function
from quantxcov.cleaning.modes import Modes, Side, decompose, non_increasing

SHAPES = [(40, 4, 7), (40, 7, 4), (30, 1, 5), (30, 5, 1), (8, 12, 15), (8, 3, 20)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.floats(-9, 9) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=40))
def test_non_increasing_equals_scikit_learns(values):
    expected = isotonic_regression(values, increasing=False)
    np.testing.assert_allclose(non_increasing(np.array(values)), expected, atol=1e-12)


def modes_of(x, y):
    u, s, v = decompose(y.T @ x / len(x))
    live = s > 0
    return Modes(s[live], u[:, live], v[:, live], np.ones(len(x)), Side(x), Side(y))


def brute_force(x, y, z, centred=False):
    """L(z), refitting without each date. With `centred`, the others' mean is refitted too."""
    rows, total = len(x), np.zeros(len(z), complex)
    for t in range(rows):
        rest_x, rest_y = np.delete(x, t, axis=0), np.delete(y, t, axis=0)
        mean_x, mean_y = (centred * rest.mean(axis=0) for rest in (rest_x, rest_y))
        c = (rest_y - mean_y).T @ (rest_x - mean_x) / rows
        for k, point in enumerate(z):
            inverse = np.linalg.inv(point**2 * np.eye(len(c)) - c @ c.T)
            total[k] += (y[t] - mean_y) @ inverse @ c @ (x[t] - mean_x)
    return total / rows**2


@pytest.mark.parametrize("shape", SHAPES)
def test_left_out_function_equals_refitting_without_each_date(linked, shape):
    x, y, _ = linked(*shape)
    z = np.array([0.3 + 0.1j, 1.2 + 0.02j, 0.01 + 0.5j])
    found = left_out_function(modes_of(x, y), z, np.array(len(z)), len(x))[0]
    np.testing.assert_allclose(found, np.imag(brute_force(x, y, z)), rtol=1e-9)


@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_cleaned_values_follow_the_documented_steps(linked, shape, center):
    x, y, _ = linked(*shape, strength=2.0)
    fit = qx.clean(x, y, center=center, standardize=False)
    x, y, rows = x - center * x.mean(axis=0), y - center * y.mean(axis=0), len(x)
    u, s, v = np.linalg.svd(y.T @ x / rows, full_matrices=False)
    live = s > 1e-10
    s, products = s[live], (y @ u[:, live]) * (x @ v[live].T)
    z = s + 1.5j * np.sqrt((products**2).sum(axis=0)) / rows
    kernel = np.array([(s**2 / (point**2 - s**2)).imag / (rows - center) for point in z])
    once = brute_force(x, y, z, center).imag / kernel.sum(axis=1)
    raw = s * (2 * once - kernel @ once / kernel.sum(axis=1))
    clipped = isotonic_regression(raw, increasing=False).clip(0)
    excess = s @ (clipped - raw) / s[clipped > 0].sum() if clipped.any() else 0.0
    np.testing.assert_allclose(fit.cleaned_singular_values[live], (clipped - excess).clip(0), atol=1e-9)


@pytest.mark.parametrize("fat_tails", [False, True])
def test_error_is_close_to_the_oracles(linked, rng, fat_tails):
    x, y, truth = linked(300, 60, 90, modes=20)
    scale = np.sqrt(2 / rng.chisquare(4, (300, 1))) if fat_tails else 1.0
    fit = qx.clean(x * scale, y * scale, center=False, standardize=False)
    best = (fit.asset_vectors * fit.oracle_values(truth)) @ fit.factor_vectors.T
    assert np.linalg.norm(fit.matrix - truth) < 1.03 * np.linalg.norm(best - truth)


def test_forecast_gain_is_the_true_one_on_average(linked):
    gains = []
    for _ in range(60):
        x, y, _ = linked(200, 20, 30, modes=6)
        fit = qx.clean(x, y, standardize=False)
        gains.append(fit.singular_values @ fit.cleaned_singular_values)
    assert np.mean(gains) == pytest.approx(6 * 0.6**2, rel=0.06)


def test_noise_leaves_a_low_floor(rng):
    ratios = [qx.clean(*rng.standard_normal((2, 120, 30))).cleaned_ratio for _ in range(60)]
    assert np.mean(ratios) < 0.03
