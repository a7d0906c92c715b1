"""The small market on which release 0.2.0 was recorded, and each kind of forecast on it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import quantxcov as qx

ROWS, WINDOW, REFIT = 140, 90, 20

_simulated = qx.simulated_market(ROWS, 3, 8, strengths=(0.7, 0.4), persistence=0.8, seed=2)
X = _simulated.factors
DATES, ASSETS = _simulated.returns.axes


def persistent(seed, persistence, dates=DATES):
    """A table of dates x assets with a variance of 1."""
    values = np.random.default_rng(seed).normal(size=(len(dates), len(ASSETS)))
    for row in range(1, len(dates)):
        values[row] = persistence * values[row - 1] + np.sqrt(1 - persistence**2) * values[row]
    return pd.DataFrame(values, dates, ASSETS)


VALUE, TREND, SIZE = persistent(1, 0.9), persistent(2, 0.5), persistent(3, 0.99)
SECTORS = pd.Series(list("aaabbbcc"), ASSETS)
CHARACTERISTICS = {"value": VALUE, "trend": TREND, "size": SIZE, "sector": SECTORS}
# Every part of every forecast has something to find: modes, a shared slope, timing and static means.
_expected = 0.003 * VALUE + 0.003 * TREND.mul(X.iloc[:, 0], axis=0) + np.linspace(-0.003, 0.004, len(ASSETS))
Y = _simulated.returns + _expected.shift(fill_value=0.0)
GIVEN = 0.4 * (_expected + _simulated.expected_returns) + 0.002 * persistent(4, 0.6)
WITH_A_FAMILY = X.join(VALUE.add_prefix("value_"))

# A late listing, a delisting, and a halt both before and after trading starts.
RAGGED = Y.copy()
RAGGED.iloc[:30, 0] = np.nan
RAGGED.iloc[122:, 1] = np.nan
RAGGED.iloc[50:52, 2] = np.nan
RAGGED.iloc[108:112, 3] = np.nan
DELISTING = {"delist_after": 6, "delisting_return": -0.2}
UNIVERSE = [(asset, None, None) for asset in ASSETS[:6]]
UNIVERSE += [(ASSETS[6], None, DATES[117]), (ASSETS[7], DATES[103], None)]

VOLUMES = 1e7 * (1 + 50 * Y.abs())
CASH = pd.Series(np.linspace(5e-5, 2e-4, ROWS), DATES)
SPREAD = qx.Costs(spread_bps=5)
IMPACT = qx.Costs(volumes=VOLUMES, capital=1e6, impact=0.5)
ALL_COSTS = replace(IMPACT, spread_bps=3, borrow_fee=0.01)

# What `Strategy.recommended()` stood for on daily returns. The preset may improve, and its settings may not.
RECOMMENDED = {
    "name": "recommended",
    "window": 504,
    "refit": 21,
    "lag": 1,
    "horizon": 1,
    "expanding": False,
    "method": "loo",
    "modes": None,
    "demean": False,
    "calibrate": True,
    "min_coverage": 0.8,
    "signals": None,
    "delay": None,
    "max_age": None,
    "rebalance": 1,
    "on_failure": "stop",
    "exact": False,
    "center": True,
    "standardize": True,
    "halflife": None,
    "whiten": None,
    "shrinkage": None,
    "eta": None,
    "isotonic": True,
    "folds": 10,
    "purge": 0,
    "volatility_halflife": 60,
    "steady": 1.5,
    "memories": [1 / 3, 1.0, 4.0],
    "shared_slope": True,
    "static_means": True,
    "rule": {
        "type": "InverseRisk",
        "scale": 1.0,
        "gross": None,
        "volatility": None,
        "max_gross": 2.0,
        "risk": {"type": "LedoitWolf", "floor": True},
        "plan_ahead": True,
    },
}


@dataclass(frozen=True)
class Kind:
    """A kind of forecast: its factors, the fields of its strategy, and the other tables that it is given."""

    factors: pd.DataFrame | None
    fields: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)

    def strategy(self, **changes):
        return qx.Strategy(**{"window": WINDOW, "refit": REFIT} | self.fields | changes)

    def backtest(self, strategy, returns=Y, costs=None, **options):
        return qx.backtest(self.factors, returns, strategy, costs, **self.tables, **options)

    def target(self, strategy, returns=Y, costs=None, **options):
        holdings = {"A3": 0.1, "A5": -0.05}
        return qx.target_weights(
            self.factors, returns, strategy, costs, holdings, force=True, **self.tables, **options
        )

    def sweep(self, grid, **options):
        return qx.sweep(self.factors, RAGGED, grid, strategy=self.strategy(), **self.tables, **options)


_RISK_STEPS = {"volatility_halflife": 30, "memories": (0.5, 1, 2)}
_ALL_STEPS = _RISK_STEPS | {"steady": 1.5, "shared_slope": True, "static_means": True}
_STOCKS = {"characteristics": CHARACTERISTICS}

KINDS = {
    "cleaned": Kind(X),
    "scaled": Kind(X, {"volatility_halflife": 30}),
    "steadied": Kind(X, {"steady": 1.5}),
    "memories": Kind(X, {"memories": (0.5, 1, 2)}),
    "shared slope": Kind(WITH_A_FAMILY, {"shared_slope": True}),
    "static means": Kind(X, {"static_means": True}),
    "blend": Kind(WITH_A_FAMILY, _ALL_STEPS),
    "characteristics": Kind(None, {}, _STOCKS),
    "neutral characteristics": Kind(None, {"scoring": "zscore", "neutral_to": ("sector", "size")}, _STOCKS),
    "timed characteristics": Kind(X, {}, _STOCKS),
    "blended characteristics": Kind(X, _ALL_STEPS, _STOCKS),
    "given": Kind(None, {}, {"forecasts": GIVEN}),
    "scores": Kind(None, {"calibrate": True} | _RISK_STEPS, {"forecasts": qx.signals.cross_rank(GIVEN)}),
}
# These also go through every option, rule and plan.
MAIN_KINDS = ("cleaned", "blend", "blended characteristics", "given")
