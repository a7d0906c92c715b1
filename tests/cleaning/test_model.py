from dataclasses import replace

import numpy as np
import pytest

from quantxcov.cleaning.model import fit_model
from quantxcov.cleaning.modes import RoundedSide, decompose
from quantxcov.cleaning.preparation import prepare
from quantxcov.cleaning.settings import Settings

pytestmark = pytest.mark.filterwarnings("error")
KINDS = ["plain", "market", "fat tails", "null modes", "near duplicates", "bad scales", "few rows"]


def hard_window(linked, rng, kind, factors, assets, method="loo"):
    rows = min(factors, assets) // 2 if kind == "few rows" else 400
    x, y, _ = linked(rows, factors, assets, modes=10)
    if kind == "market":
        market = rng.standard_normal((rows, 1))
        x, y = x + market, y + 0.3 * market + rng.standard_normal((rows, 1))
    elif kind == "fat tails":
        scale = rng.chisquare(3, (rows, 1)) ** -0.5
        x, y = x * scale, y * scale
    elif kind == "null modes":
        x[:, 0], y = x[:, 1], y - y.mean(axis=1, keepdims=True)
    elif kind == "near duplicates":
        x[:, 0], y[:, 0] = x[:, 1] + 1e-6 * x[:, 0], y[:, 1] + 1e-6 * y[:, 0]
    elif kind == "bad scales":
        x = x * np.geomspace(1e-4, 1e4, factors)
    settings = Settings(method, standardize=kind != "bad scales")
    return prepare(x, y, settings), settings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["loo", "cv"])
@pytest.mark.parametrize("shape", [(30, 30), (12, 40), (40, 12)])
def test_fast_path_agrees_to_rounding_for_few_modes(linked, rng, kind, method, shape):
    window, settings = hard_window(linked, rng, kind, *shape, method)
    plain, fast = (fit_model(window, settings, fast=fast) for fast in (False, True))
    tolerance, s = 1e-9 * plain.singular_values[0], plain.singular_values
    np.testing.assert_allclose(fast.singular_values, s, atol=tolerance, rtol=0)
    np.testing.assert_allclose(fast.cleaned_values, plain.cleaned_values, atol=tolerance, rtol=0)
    np.testing.assert_allclose(fast.asset_vectors * s, plain.asset_vectors * s, atol=tolerance, rtol=0)
    np.testing.assert_array_equal(fast.singular_values == 0, s == 0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(50, 200), (150, 120)])
def test_fast_path_keeps_its_promise_for_many_modes_in_single_precision(linked, rng, kind, shape):
    window, settings = hard_window(linked, rng, kind, *shape)
    sides = {name: RoundedSide(getattr(window, name).values()) for name in ("factors", "returns")}
    plain, fast = fit_model(window, settings), fit_model(replace(window, **sides), settings, fast=True)
    assert np.abs(fast.cleaned_values - plain.cleaned_values).max() < 0.005 * plain.singular_values[0]
    assert fast.cleaned_ratio == pytest.approx(plain.cleaned_ratio, abs=0.002)


@pytest.mark.parametrize("faintest", [1e-2, 3e-6, 2e-7, 1e-9])
@pytest.mark.parametrize("shape", [(40, 25), (25, 40)])
def test_the_gram_matrix_finds_a_known_spectrum_with_faint_and_null_modes(rng, faintest, shape):
    s = np.append(np.geomspace(1, faintest, 22), np.zeros(3))
    u, v = (np.linalg.qr(rng.standard_normal((2, size, 25)))[0] for size in shape)
    found_u, found_s, found_v = decompose(u * s @ v.mT, fast=True)
    np.testing.assert_allclose(found_s, [s, s], rtol=1e-6, atol=0)
    for found, true in ((found_u, u), (found_v, v)):
        np.testing.assert_allclose(np.abs(found.mT @ true)[:, :22, :22], [np.eye(22)] * 2, atol=1e-5)


@pytest.mark.parametrize("fast", [False, True])
def test_a_window_with_no_variation_has_only_null_modes(rng, fast):
    model = fit_model(
        prepare(np.ones((20, 3)), rng.standard_normal((20, 4)), Settings()), Settings(), fast=fast
    )
    assert not model.singular_values.any()
    assert not model.cleaned_values.any()
    assert np.isfinite(model.directions).all()
