"""A mandate that tracks an asset, or an index of which only the returns are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import quantxcov as qx
from quantxcov.errors import SimulationWarning
from quantxcov.portfolio.constraints import Budget, LongOnly, MaxTrackingError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

RETURNS = qx.simulated_market(330, 2, 5).returns
MIX = np.array([0.5, 0.3, 0.2, 0, 0])
NOISE = np.random.default_rng(0).normal(0, 252**-0.5, 330)


def run(tracked, returns=RETURNS, forecasts=0.0, **options):
    mandate = [LongOnly(), Budget(), MaxTrackingError(0.02)]
    rule = qx.rules.MeanVariance(risk=qx.risk.Adaptive(), benchmark=tracked, constraints=mandate)
    expected = forecasts * returns
    return qx.backtest(None, returns, qx.Strategy(window=150, rule=rule), forecasts=expected, **options)


def test_an_asset_is_tracked_by_holding_it():
    assert_allclose(run("A2", RETURNS[:160]).weights - [0, 1, 0, 0, 0], 0, atol=1e-6)


def test_an_index_made_of_the_assets_is_found_from_its_returns():
    result = run(RETURNS @ MIX)
    assert_allclose(result.weights.iloc[-1], MIX, atol=0.03)
    equal = (RETURNS.mean(axis=1) - RETURNS @ MIX).std() * 252**0.5
    assert result.statistics["tracking_error"] < equal / 5


def test_what_cannot_be_replicated_counts_against_the_limit():
    index = RETURNS @ MIX + 0.015 * NOISE
    result = run(index, forecasts=0.1)
    lead = (result.returns - index).dropna()
    assert lead.std() * 252**0.5 == pytest.approx(0.02, abs=0.003)
    assert abs(lead.mean()) < 2.5 * lead.sem()
    # The misfit contributes its variance over the tracking error. The replica's drift adds to the noise.
    assert result.attribution().summary.loc["misfit", "forecast_risk"] > 0.015**2 / 0.02

    early = run(index[:250], RETURNS[:250], forecasts=0.1).weights
    pd.testing.assert_frame_equal(early, result.weights[: len(early)], check_freq=False)


def test_an_index_that_cannot_be_tracked_says_so():
    with pytest.warns(SimulationWarning, match=r"cannot follow the benchmark's returns within 2% .* by [56]"):
        run((RETURNS @ MIX + 0.055 * NOISE)[:200], RETURNS[:200])


def test_a_run_judged_against_another_benchmark_says_so():
    returns = RETURNS[:170]
    gap = (returns.mean(axis=1) - returns["A1"])[1:].pow(2).mean() ** 0.5 * 252**0.5
    with pytest.warns(SimulationWarning, match=f"judged against another, with a tracking error of {gap:.1%}"):
        run("equal", returns, benchmark=returns["A1"])
    alike = run("equal", returns, benchmark=returns.mean(axis=1))
    assert "other_benchmark" not in {note.code for note in alike.notes}
