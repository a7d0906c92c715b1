import warnings

import pandas as pd
import pytest

import quantxcov as qx
from backtests.shared_slope import own_signal_market
from quantxcov.forecast.models.families import families_of

TICKERS = ["B", "BRK_B", "SMALL LoBM"]


@pytest.mark.parametrize(
    ("factors", "assets", "wanted"),
    [
        (["BRK_B", "VIX", "B"], TICKERS, {"*": {"BRK_B": "BRK_B", "B": "B"}}),
        (["up_B", "up_BRK_B"], TICKERS, {"up_*": {"up_B": "B", "up_BRK_B": "BRK_B"}}),
        (
            ["b (12m)", "small lobm (12m)"],
            TICKERS,
            {"* (12m)": {"b (12m)": "B", "small lobm (12m)": "SMALL LoBM"}},
        ),
        ([("up", "B"), ("up", "BRK_B")], TICKERS, {"up_*": {("up", "B"): "B", ("up", "BRK_B"): "BRK_B"}}),
        (["m_2_1", "m_2_2", "m_2_3"], [1, 2, 3], {"m_2_*": {"m_2_1": 1, "m_2_2": 2, "m_2_3": 3}}),
        (["a", "A"], ["A", "a"], {"*": {"a": "a", "A": "A"}}),
        (["F1", "F2", "HML", "up_1"], [1, 2], {}),
        ([1, 2], range(30), {}),
    ],
)
def test_labels_are_matched_to_assets(factors, assets, wanted):
    factors, assets = pd.Index(factors), pd.Index(assets)
    found = families_of(factors, assets)
    assert {
        one.name: dict(zip(factors[one.factors], assets[one.assets], strict=True)) for one in found
    } == wanted


def test_the_signal_builders_make_families():
    returns = qx.simulated_market(30, 1, 3).returns
    factors = qx.signals.combine(past=qx.signals.lags(returns, 2), trend=qx.signals.momentum(returns, 5))
    names = [family.name for family in families_of(factors.columns, returns.columns)]
    assert names == ["past_*_lag0", "past_*_lag1", "trend_*"]


def notes(x, y, **options):
    with warnings.catch_warnings(action="ignore"):
        return [note for note in qx.walk_forward(x, y, 250, 500, **options).notes if "own factor" in note]


def test_a_weak_own_signal_is_pointed_to_the_shared_slope():
    x, y, _ = own_signal_market(1000, 30, slope=-0.04, strengths=())
    (note,) = notes(x.add_prefix("dip_"), y)
    assert "(dip_*)" in note
    assert "correlation of -0.0" in note
    assert "Strategy.recommended()" in note
    assert not notes(x, y, shared_slope=True)


@pytest.mark.parametrize("seed", range(4))
def test_noise_and_a_signal_that_the_modes_can_see_get_no_note(seed):
    x, y, _ = own_signal_market(1000, 30, slope=0, strengths=(), seed=seed)
    for factors in (x, y, y.rolling(100, min_periods=1).sum(), (1 + y).cumprod()):
        assert not notes(factors, y)
    assert not notes(*own_signal_market(1000, 4, slope=0.6, strengths=(), seed=seed)[:2])
