"""What every kind of forecast owes, on a market whose truth is known. A new kind is one entry in `KINDS`."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

import quantxcov as qx
from quantxcov import rules

ROWS, WINDOW, REFIT, ASSETS = 500, 300, 70, list("ABCDE")
# A signal of 1 adds SLOPE to its asset's next return, and PERSISTENCE of it is left a row later.
SLOPE, PERSISTENCE, NOISE = 0.004, 0.85, 0.01
DATES = pd.bdate_range("2010", periods=ROWS)

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")


class Inputs(NamedTuple):
    """How a kind is given the signal: as factors or as other tables, and with these fields of a strategy."""

    factors: pd.DataFrame | None = None
    tables: dict | None = None
    fields: dict | None = None
    # At a scale of 1, the typical gross leverage is about 1 if the whole in-sample gain survives.
    largest_gross: float = 1.6


STEPS = {"volatility_halflife": 60, "steady": 1.5, "memories": (0.5, 1)}
SHARED = {"shared_slope": True, "static_means": True}
# Each entry takes the signal and the true expected return per period, both as dates x assets.
KINDS = {
    "cleaned": lambda signal, truth: Inputs(signal),
    # A blend's scale is set by its modes, and here the shared slope leaves them little.
    "blend": lambda signal, truth: Inputs(signal, fields=STEPS | SHARED, largest_gross=4),
    "characteristics": lambda signal, truth: Inputs(tables={"characteristics": {"signal": signal}}),
    "timed characteristics": lambda signal, truth: Inputs(
        signal[["A"]], {"characteristics": {"signal": signal}}, STEPS
    ),
    "given": lambda signal, truth: Inputs(tables={"forecasts": truth}),
    "scores": lambda signal, truth: Inputs(
        tables={"forecasts": 50 + 10 * signal}, fields={"calibrate": True}
    ),
    "a model": lambda signal, truth: Inputs(
        tables={"characteristics": {"signal": signal}}, fields={"model": Ridge(), "model_only": True}
    ),
    "factors and a model": lambda signal, truth: Inputs(signal, fields={"model": Ridge()}),
    "characteristics and a model": lambda signal, truth: Inputs(
        tables={"characteristics": {"signal": signal}}, fields=STEPS | {"model": Ridge()}
    ),
    "factors and a table": lambda signal, truth: Inputs(signal, {"forecasts": truth}),
    "two tables": lambda signal, truth: Inputs(tables={"forecasts": [truth, 50 + 10 * signal]}),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
both_horizons = pytest.mark.parametrize("horizon", [1, 5])


@dataclass(frozen=True, eq=False)
class Market:
    signal: pd.DataFrame
    returns: pd.DataFrame

    @classmethod
    def drawn(cls, seed, slope=SLOPE):
        draws, noise = np.random.default_rng(seed).normal(size=(2, ROWS, len(ASSETS)))
        for row in range(1, ROWS):
            draws[row] = PERSISTENCE * draws[row - 1] + np.sqrt(1 - PERSISTENCE**2) * draws[row]
        # Some kinds forecast only how assets differ, so the signal says nothing of their mean.
        signal = pd.DataFrame(draws - draws.mean(axis=1, keepdims=True), DATES, ASSETS)
        return cls(signal, slope * signal.shift(fill_value=0.0) + NOISE * noise)

    def truth(self, horizon):
        """The expected return per period, over the `horizon` rows after each date."""
        return SLOPE * self.signal * np.mean(PERSISTENCE ** np.arange(horizon))

    def inputs(self, kind, horizon):
        return KINDS[kind](self.signal, self.truth(horizon))

    def call(self, function, kind, horizon, *, fields=None, **options):
        """`backtest` or `target_weights`, trading on every fifth row."""
        inputs = self.inputs(kind, horizon)
        common = {"window": WINDOW, "refit": REFIT, "horizon": horizon, "rebalance": 5, "rule": UNCAPPED}
        strategy = qx.Strategy(**common | (inputs.fields or {}) | (fields or {}))
        return function(inputs.factors, self.returns, strategy=strategy, **inputs.tables or {}, **options)

    def until(self, date):
        return Market(self.signal[:date], self.returns[:date])


MARKET = Market.drawn(seed=0)
# A cap on leverage would hide a portfolio that is too large.
UNCAPPED = rules.InverseRisk(max_gross=100)
PLANNED = rules.InverseRisk(max_gross=100, plan_ahead=True)


@cache
def backtest_of(kind, horizon):
    return MARKET.call(qx.backtest, kind, horizon)


def size_of(table, truth):
    """How large a table is beside the truth, on its own dates: 1 is the right size."""
    return np.linalg.norm(table) / np.linalg.norm(truth.loc[table.index])


def likeness(table, truth):
    return np.corrcoef(table.to_numpy().ravel(), truth.loc[table.index].to_numpy().ravel())[0, 1]


def mean_gross(weights):
    return weights.abs().sum(axis=1).mean()


@every_kind
@both_horizons
def test_forecasts_are_the_true_return_over_the_horizon(kind, horizon):
    forecasts, truth = backtest_of(kind, horizon).walk.forecasts, horizon * MARKET.truth(horizon)
    assert size_of(forecasts, truth) == pytest.approx(1, abs=0.25)
    assert likeness(forecasts, truth) > 0.8


@every_kind
def test_a_rule_sees_the_forecast_per_period_and_nothing_later(kind):
    seen = {}

    def watch(decision):
        assert decision.history.index[-1] <= decision.date
        seen[decision.date] = decision.expected_returns.copy()
        return rules.ModeAmounts(decision.amounts)

    result = MARKET.call(qx.backtest, kind, 5, fields={"rule": watch})
    expected = pd.DataFrame.from_dict(seen, orient="index", columns=ASSETS)
    np.testing.assert_allclose(5 * expected, result.walk.forecasts.loc[expected.index], atol=1e-8)
    # The amounts are those that `Matched` holds.
    assert 0.5 < mean_gross(result.weights) < MARKET.inputs(kind, 5).largest_gross
    assert likeness(result.weights, MARKET.truth(5)) > 0.7


@every_kind
@both_horizons
def test_inverse_risk_holds_the_truth_at_about_its_scale(kind, horizon):
    weights = backtest_of(kind, horizon).weights
    assert 0.5 < mean_gross(weights) < MARKET.inputs(kind, horizon).largest_gross
    assert likeness(weights, MARKET.truth(horizon)) > 0.7


@every_kind
def test_the_planner_pays_a_spread_only_if_the_true_return_covers_it(kind):
    free = backtest_of(kind, 5).weights
    # This is all that a signal of 1 will ever earn.
    worth_bps = 1e4 * SLOPE / (1 - PERSISTENCE)
    fair, dear = (
        MARKET.call(qx.backtest, kind, 5, fields={"rule": PLANNED}, costs=qx.Costs(spread_bps=spread)).weights
        for spread in (worth_bps / 4, 2 * worth_bps)
    )
    assert 0.35 < size_of(fair, free) < 0.75
    assert likeness(fair, free) > 0.85
    assert size_of(dear, free) < 0.1


@every_kind
def test_the_target_is_what_the_backtest_holds(kind):
    result = backtest_of(kind, 5)
    date = result.weights.index[-3]
    target = MARKET.until(date).call(qx.target_weights, kind, 5)
    assert target.date == date
    np.testing.assert_allclose(target.weights, result.weights.loc[date], atol=1e-6)
    np.testing.assert_allclose(5 * target.expected_returns, result.walk.forecasts.loc[date], atol=1e-8)


@every_kind
def test_rewriting_the_future_changes_nothing_earlier(kind):
    # On the day of a refit, whose latest outcomes are the first that could leak.
    result, other = backtest_of(kind, 5), Market.drawn(seed=1)
    date = result.walk.calibration.index[1]
    signal, returns = (
        pd.concat([past[:date], future[date:][1:]])
        for past, future in ((MARKET.signal, other.signal), (MARKET.returns, other.returns))
    )
    rewritten = Market(signal, returns).call(qx.backtest, kind, 5)
    pd.testing.assert_frame_equal(rewritten.walk.forecasts[:date], result.walk.forecasts[:date], atol=1e-9)
    pd.testing.assert_frame_equal(rewritten.weights[:date], result.weights[:date], atol=1e-9)
    assert not np.allclose(rewritten.weights.iloc[-1], result.weights.iloc[-1], atol=0.01)


@every_kind
def test_a_signal_earns_and_noise_does_not(kind):
    signal = backtest_of(kind, 1).statistics
    assert signal["sharpe"] > 3 * signal["sharpe_error"]

    noise = Market.drawn(seed=2, slope=0.0).call(qx.backtest, kind, 1, fields={"rebalance": 2}).returns
    # As a sum, since a forecast that sees through the noise holds nothing, and has no Sharpe ratio.
    assert abs(noise.sum()) <= 3 * np.linalg.norm(noise)


@every_kind
@both_horizons
def test_the_profit_is_that_of_the_holdings_and_each_split_adds_up_to_it(kind, horizon):
    result = backtest_of(kind, horizon)
    profit = (result.book.holdings.shift() * MARKET.returns).sum().sum()
    assert result.book.gross_returns.sum() == pytest.approx(profit)
    for split in (result.profit_by_mode, result.profit_by_memory, result.profit_by_characteristic):
        if split is not None:
            assert split.sum() == pytest.approx(profit)
            # With no halt, nothing is left to be put down to anything else.
            assert split.get("other", 0.0) == pytest.approx(0, abs=1e-6)


@every_kind
def test_a_leaver_is_sold_and_a_halted_asset_is_not_traded(kind):
    left, halt = DATES[400], DATES[420:440]
    returns = MARKET.returns.copy()
    returns.loc[halt, "B"] = np.nan
    universe = [("A", None, left), *((asset, None, None) for asset in ASSETS[1:])]
    result = Market(MARKET.signal, returns).call(qx.backtest, kind, 1, universe=universe)
    assert result.weights["A"][:left].ne(0).all()
    assert result.weights["A"][left:][1:].eq(0).all()
    position = (result.book.holdings["B"] * result.book.value)[halt]
    assert position.iloc[0] != 0
    np.testing.assert_allclose(position, position.iloc[0])
