import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import quantxcov as qx
from quantxcov import constraints as limits
from quantxcov.errors import InputError, SimulationWarning
from quantxcov.report.layouts.limits import limits_section

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

FACTORS, RETURNS, EXPECTED = qx.simulated_market(190, 3, 6, strengths=(0.6, 0.3))[:3]
RETURNS = RETURNS + np.outer(np.random.default_rng(0).normal(0, 0.01, 190), np.linspace(0.5, 1.5, 6))
SECTORS = dict(zip(RETURNS, "aabbcc", strict=True))


def strategy(*constraints, **settings):
    rule = qx.rules.MeanVariance(risk_aversion=10, risk=qx.risk.Sample(), constraints=constraints)
    return qx.Strategy(**{"window": 100, "refit": 30, "rebalance": 5, "rule": rule} | settings)


def codes(result):
    return {note.code for note in result.notes}


@pytest.fixture(scope="module")
def result():
    chosen = strategy(
        limits.Bounds(-0.3, 0.2),
        limits.GroupBounds(SECTORS, -0.25, 0.25),
        limits.BetaNeutral(),
        limits.MaxTurnover(1.5),
    )
    return qx.backtest(FACTORS, RETURNS, chosen)


def test_got_worst_and_bound_are_those_of_the_holdings(result):
    held, traded, table = result.book.holdings, result.book.rebalances, result.limits
    grown = held.shift() * (1 + RETURNS.loc[held.index])
    before = grown.div(1 + result.returns, axis=0).fillna(0.0)
    measures = {
        "Bounds upper": (0.2, lambda weights: weights.max(axis=1)),
        "Bounds lower": (-0.3, lambda weights: weights.min(axis=1)),
        "GroupBounds": (0.25, lambda weights: weights.T.groupby(SECTORS).sum().abs().max()),
        "MaxGross": (2, lambda weights: weights.abs().sum(axis=1)),
    }
    for name, (asked, measure) in measures.items():
        after, side = measure(held.loc[traded]), np.sign(asked)
        worst = side * (side * measure(pd.concat([held, before]))).max()
        expected = [asked, side * (side * after).max(), worst, ((after - asked).abs() < 1e-5).mean()]
        assert_allclose(table.loc[name, ["asked", "got", "worst", "bound"]], expected, atol=1e-9)
    assert table.loc["Bounds upper", "worst"] > 0.202
    assert 0 < table.loc["Bounds lower", "bound"] < 1
    assert table.loc["MaxGross", "gain_lost"] == 0
    assert table.loc["MaxTurnover", "worst"] == pytest.approx((held - before).abs().sum(axis=1).max())


def test_a_neutral_beta_is_set_beside_the_realized_one(result):
    row, market = result.limits.loc["BetaNeutral"], RETURNS.mean(axis=1)[result.returns.index]
    assert_allclose(row[["asked", "got", "bound"]], [0, 0, 1], atol=1e-7)
    assert row["realized"] == pytest.approx(np.polyfit(market, result.returns, 1)[0])
    assert abs(row["worst"]) > 1e-3


def test_risk_is_set_beside_what_was_realized():
    rule = qx.rules.MeanVariance(benchmark="equal", constraints=[limits.MaxTrackingError(0.02)])
    result = qx.backtest(FACTORS, RETURNS, strategy(rule=rule))
    lead = result.returns - RETURNS.mean(axis=1)[result.returns.index]
    row = result.limits.loc["MaxTrackingError", ["asked", "got", "realized"]]
    assert_allclose(row, [0.02, 0.02, lead.std() * 252**0.5], rtol=1e-4)

    sized = qx.Strategy(window=100, refit=50, rule=qx.rules.Matched(max_gross=9), target_volatility=0.05)
    result = qx.backtest(FACTORS, RETURNS, sized)
    row = result.limits.loc["target_volatility", ["asked", "got", "realized"]]
    forecast = result.risk["forecast_volatility"][result.book.rebalances].pow(2).mean() ** 0.5
    assert_allclose(row, [0.05, forecast, result.statistics["volatility"]])


def test_the_gain_lost_is_that_of_a_run_without_the_limit():
    def run(*constraints):
        result = qx.backtest(FACTORS, RETURNS, strategy(limits.MaxGross(50), *constraints, rebalance=10))
        return result, (result.weights * result.walk.forecasts).sum(axis=None).sum()

    both = {"LongOnly": limits.LongOnly(), "Bounds": limits.Bounds(upper=0.3)}
    result, gain = run(*both.values())
    for name, other in zip(both, reversed(both.values()), strict=True):
        assert result.limits.loc[name, "gain_lost"] == pytest.approx(1 - gain / run(other)[1], abs=1e-4)
    said = limits_section(result)[0].blocks[0].text
    assert f"costs most is LongOnly, at {result.limits['gain_lost'].max():.0%}" in said


def test_the_transfer_coefficient_is_the_correlation_with_the_unconstrained_weights():
    def target(*constraints):
        return qx.target_weights(FACTORS[:101], RETURNS[:101], strategy(limits.MaxGross(50), *constraints))

    free, bound = target(), target(limits.LongOnly())
    earned = RETURNS[1:101] @ pd.DataFrame({"free": free.weights, "bound": bound.weights})
    assert free.transfer_coefficient == pytest.approx(1)
    assert bound.transfer_coefficient == pytest.approx(earned.corr().iloc[0, 1], abs=1e-4)
    assert bound.transfer_coefficient < 0.95


@dataclass(frozen=True)
class MaxFirst(limits.Constraint):
    def build(self, portfolio):
        return [portfolio.weights[0] <= 0.02]


def test_a_users_constraint_has_a_row():
    result = qx.backtest(FACTORS, RETURNS, strategy(MaxFirst(), rebalance=15))
    first, row = result.weights.iloc[:, 0], result.limits.loc["MaxFirst"]
    assert_allclose(row[["asked", "got", "bound"]], [0.02, 0.02, (first > 0.01999).mean()], atol=1e-6)


def test_a_target_names_the_limits_that_its_holdings_break():
    chosen, holdings = strategy(limits.LongOnly(), limits.Bounds(upper=0.2)), {"A1": 0.6, "A2": 0.1}
    with pytest.warns(SimulationWarning, match="holdings break these limits: Bounds has 0.6 for A1, where"):
        idle = qx.target_weights(FACTORS, RETURNS, chosen, holdings=holdings)
    assert not idle.due
    assert idle.limits.loc["Bounds", ["asked", "got", "held"]].tolist() == [0.2, 0.6, 0.6]

    mended = qx.target_weights(FACTORS, RETURNS, chosen, holdings=holdings, force=True)
    assert codes(mended) & {"limits_broken", "limits_mended"} == {"limits_mended"}
    assert_allclose(mended.limits.loc["Bounds", ["got", "held"]], [mended.weights.max(), 0.6])
    assert_frame_equal(pickle.loads(pickle.dumps(mended)).limits, mended.limits)
    assert "limits_broken" not in codes(qx.target_weights(FACTORS, RETURNS, chosen, holdings={"A1": 0.2}))


def test_a_targets_attribution_is_the_backtests_last_row():
    chosen = strategy(limits.Bounds(-0.3, 0.3), rebalance=1, refit=50)
    target = qx.target_weights(FACTORS[:130], RETURNS[:130], chosen)
    today = target.attribution(groups=SECTORS)
    whole = qx.backtest(FACTORS[:135], RETURNS[:135], chosen).attribution(groups=SECTORS)
    for name in ("risk", "exposures"):
        assert_allclose(getattr(today, name).iloc[0], getattr(whole, name).loc[target.date], atol=1e-6)
    assert today.risk.sum(axis=1).item() == pytest.approx(target.risk.volatility)
    assert today.profit.sum(axis=1).item() == pytest.approx(target.weights @ target.expected_returns)
    with pytest.raises(InputError, match="no past returns"):
        _ = today.premia


def test_rolling_betas_are_neutralised_as_they_were_known():
    hedges = pd.DataFrame(
        {"first": RETURNS.iloc[:, :3].mean(axis=1), "last": RETURNS.iloc[:, 3:].mean(axis=1)}
    )
    betas = qx.betas(hedges, RETURNS, window=60, refit="M")
    chosen = strategy(limits.FactorNeutral(betas))
    result = qx.backtest(FACTORS, RETURNS, chosen)
    assert result.weights.abs().sum(axis=1).mean() > 0.3
    for table in betas.exposures.values():
        known = table.reindex(result.weights.index, method="ffill")
        assert_allclose((known * result.weights).sum(axis=1), 0, atol=1e-6)
    again = replace(chosen.rule.constraints[0])
    assert repr(again) == repr(limits.FactorNeutral(betas.exposures))
    assert repr(again) != repr(limits.FactorNeutral(qx.betas(hedges, RETURNS, window=61, refit="M")))
    with pytest.raises(InputError, match="has no exposure for A1"):
        qx.backtest(FACTORS, RETURNS, strategy(limits.FactorNeutral(qx.betas(hedges, RETURNS))))


def test_limits_and_attribution_are_saved_and_loaded(result, tmp_path):
    result.save(tmp_path, risk_factors=RETURNS.mean(axis=1).rename("mean"))
    loaded = qx.load(tmp_path)
    assert_frame_equal(loaded.limits, result.limits)
    assert loaded.transfer_coefficient == result.transfer_coefficient
    assert loaded.profit_by_part.equals(result.profit_by_part)
    assert list(loaded.attribution().exposures) == ["market", "a", "b", "c"]
    for name in ("summary", "cumulative", "risk", "by_asset"):
        tables = [getattr(one.attribution(), name) for one in (loaded, result)]
        assert_frame_equal(*tables, check_freq=False, check_column_type=False)
    assert loaded.tearsheet().regression.params.iloc[1] == pytest.approx(result.statistics["beta"])
    with pytest.raises(InputError, match="cannot be attributed anew"):
        loaded.attribution(groups=SECTORS)


def test_a_rule_that_reads_no_forecast_is_not_titled_or_judged_by_them(tmp_path):
    def momentum(decision):
        return np.sign(decision.history.sum()) / 6

    def follower(decision):
        return np.sign(decision.expected_returns) / 6

    blind, reader = (qx.backtest(FACTORS, RETURNS, strategy(rule=rule)) for rule in (momentum, follower))
    blind.save(tmp_path)
    for shown in (repr(blind), repr(qx.load(tmp_path))):
        assert "reads no forecasts" in " ".join(shown.split())
        assert "cleaned" not in shown.lower()
    assert "cleaned" in repr(reader).lower()
    assert np.isnan(blind.transfer_coefficient)
    assert reader.transfer_coefficient > 0.3
