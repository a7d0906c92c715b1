"""A user's program, written against release 0.2.0. It uses what that release added to 0.1.0.

Each part yields named results. `record.py` ran it on that release, so it must never change.
"""

import pickle
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import quantxcov as qx
from quantxcov import constraints, risk, rules
from tests.release import program as first_release
from tests.release.digest import ByName
from tests.release.program import members
from tests.release.v0_2_0 import market, samples
from tests.release.v0_2_0.market import (
    ALL_COSTS,
    ASSETS,
    CASH,
    CHARACTERISTICS,
    DATES,
    DELISTING,
    IMPACT,
    KINDS,
    MAIN_KINDS,
    RAGGED,
    SECTORS,
    SPREAD,
    UNIVERSE,
    X,
    Y,
)
from tests.release.v0_2_0.samples import PRICES, STORED


def present(name, result, names):
    """The members that this result has. A later release may fill in those that were None."""
    return ((label, value) for label, value in members(name, result, names) if value is not None)


def figures(result, names):
    return ByName(pd.Series({name: float(getattr(result, name)) for name in names.split()}))


def of_outlook(outlook: qx.Outlook):
    return figures(outlook, "surviving_share sharpe sharpe_low sharpe_high faded")


def of_walk(name, walk: qx.Walk, *, has_ledger):
    yield from present(name, walk, "forecasts calibration has_modes shared_slopes")
    if walk.parts is not None:
        yield f"{name}.parts", ByName(walk.parts)
    if has_ledger:
        yield f"{name}.gains", ByName(walk.gains)
        yield f"{name}.total", ByName(walk.total)


def of_backtest(name, result: qx.Backtest, *, has_ledger):
    yield from of_walk(name, result.walk, has_ledger=has_ledger)
    yield from present(
        name, result, "weights returns profit_by_mode profit_by_memory profit_by_characteristic"
    )
    yield f"{name}.statistics", ByName(result.statistics)


def of_baselines(name, result):
    yield (
        f"{name}.baselines",
        ByName(pd.DataFrame({key: book.returns for key, book in result.baselines.items()})),
    )


def of_target(name, target: qx.Target):
    yield f"{name} target", ByName(target.to_frame())
    yield f"{name} target.date", target.date
    yield f"{name} target figures", figures(target, "cleaned_ratio due")


def of_orders(name, orders: qx.Orders):
    yield name, ByName(pd.DataFrame(orders))
    yield f"{name} figures", figures(orders, "cash distance")


def of_tearsheet(name, sheet: qx.TearSheet):
    tables = "years months rolling drawdowns tails holdings profit_by_side profit_by_group alpha"
    for label, table in present(name, sheet, tables):
        yield label, ByName(table)


def of_sweep(name, swept: qx.Sweep):
    yield f"{name}.table", ByName(swept.table)
    yield f"{name}.scenarios", ByName(swept.scenarios)
    yield from members(name, swept, "returns past_only choice best start hurdle")


def has_ledger(kind):
    return "forecasts" not in kind.tables


def forecasts(kind):
    """At each horizon: the default rule for free, and a planned one under costs on a ragged panel."""
    planned = {"rule": rules.InverseRisk(plan_ahead=True), "rebalance": 7}
    costly = {"returns": RAGGED, "costs": ALL_COSTS, "cash_rate": CASH, **DELISTING}
    for name, (strategy, terms) in {
        "h1 free": (kind.strategy(), {}),
        "h5 free": (kind.strategy(horizon=5, rebalance=3), {}),
        "h1 costly": (kind.strategy(**planned), costly),
        "h5 costly": (kind.strategy(horizon=5, **planned), costly),
    }.items():
        result = kind.backtest(strategy, **terms)
        yield from of_backtest(name, result, has_ledger=has_ledger(kind))
        # Each of these takes as long as the backtest again.
        if name == "h1 free":
            yield from of_baselines(name, result)
        if name == "h5 costly":
            yield from of_target(name, kind.target(strategy, **terms))


def options(kind):
    terms = {"returns": RAGGED, "costs": SPREAD, "universe": UNIVERSE}
    strategy = kind.strategy(demean=True, rule=rules.InverseRisk(), rebalance="W")
    result = kind.backtest(strategy, **terms)
    yield from of_backtest("universe", result, has_ledger=has_ledger(kind))
    yield from of_baselines("universe", result)

    chosen = {"modes": [1, 3], "calibrate": False} if has_ledger(kind) else {"demean": True}
    strategy = kind.strategy(lag=2, expanding=True, refit="M", rebalance=2, **chosen)
    yield from of_backtest("lag", kind.backtest(strategy, RAGGED), has_ledger=has_ledger(kind))
    yield from of_target("lag", kind.target(strategy, RAGGED, next_close=True))


def decisions(kind):
    """Every public field, as a user's rule sees it: in a halt, at a horizon of 5."""
    seen = []

    def watch(decision: rules.Decision):
        arrays = (
            "holdings eligible halted expected_returns directions amounts scores projections cleaned_ratios"
        )
        fields = {name: np.array(getattr(decision, name)) for name in arrays.split()}
        fields |= {name: getattr(decision, name) for name in ("date", "assets", "history", "benchmark")}
        fields["costs"] = np.column_stack(
            [decision.costs.spread, decision.costs.impact, decision.costs.borrow]
        )
        fields["periods"] = figures(decision, "horizon holding_period periods_per_year")
        seen.append(fields)
        return rules.ModeAmounts(decision.amounts / 2)

    strategy = kind.strategy(rule=watch, horizon=5, rebalance=7)
    result = kind.backtest(strategy, RAGGED, ALL_COSTS, universe=UNIVERSE, **DELISTING)
    yield "decision", next(fields for fields in seen if fields["halted"].any())
    yield from present("result", result, "weights profit_by_mode")


def every_rule(kind):
    neutral = [constraints.DollarNeutral(), constraints.Bounds(-0.3, 0.3)]
    chosen = {
        "gross": rules.Matched(gross=1),
        "volatility": rules.Matched(volatility=0.1),
        "inverse risk": rules.InverseRisk(volatility=0.05, risk=risk.Factor(2)),
        "mean variance": rules.MeanVariance(risk_aversion=100, constraints=neutral),
        "nearest": rules.NearestFeasible(target=rules.InverseRisk(gross=1), constraints=neutral),
    }
    if has_ledger(kind):
        chosen["equal risk"] = rules.EqualRisk()
    for name, rule in chosen.items():
        strategy = kind.strategy(rule=rule, rebalance=10)
        result = kind.backtest(strategy, RAGGED, SPREAD)
        yield from present(name, result, "weights profit_by_mode profit_by_memory")


@dataclass(frozen=True)
class Halved(rules.Rule):
    inner: rules.Rule

    def start(self):
        decide = self.inner.start()
        return lambda decision: np.asarray(decide(decision)) / 2


def planning(kind):
    planned = rules.InverseRisk(plan_ahead=True)
    optimised = rules.MeanVariance(risk_aversion=100, plan_ahead=True)
    late = {"returns": RAGGED, "costs": SPREAD, "start": DATES[120]}
    yield "spread", kind.backtest(kind.strategy(rule=planned), **late).weights
    yield "spread target", kind.target(kind.strategy(rule=planned), **late).weights
    yield "impact", kind.backtest(kind.strategy(rule=optimised, rebalance="W", lag=2), RAGGED, IMPACT).weights

    # Only their backtests: in 0.2.0 the target of a wrapped planner could differ from its backtest.
    wrapped = {
        "nearest": rules.NearestFeasible(target=planned, constraints=[constraints.Bounds(-0.15, 0.15)]),
        "in a rule": Halved(planned),
        "started afresh": lambda decision: planned.start()(decision),
    }
    for name, rule in wrapped.items():
        yield name, kind.backtest(kind.strategy(rule=rule, rebalance=8), RAGGED, SPREAD).weights


def walks(kind):
    walk = qx.walk_forward(kind.factors, RAGGED, market.WINDOW, market.REFIT, **kind.fields, **kind.tables)
    date = DATES[120]
    yield from of_walk("walk", walk, has_ledger=True)
    yield from members("walk", walk, "singular_values cleaned_singular_values realized_gains")
    yield "information_coefficient", walk.information_coefficient
    yield "statistics", ByName(walk.statistics)
    yield "noise", figures(walk.noise, "stands_out p_value windows cleaned_ratio_floor")
    if kind.factors is not None:
        yield from members("latest", walk.latest, "spectrum asset_vectors factor_vectors")
        yield from members("fit", walk.fit(date), "matrix cleaned_singular_values")
        yield "first mode", [walk.portfolio(date, 1), ByName(walk.history(1)), ByName(walk.total_of([1]))]
    if "characteristics" in kind.tables:
        yield "value", walk.portfolio(date, "value")


def recommended():
    strategy = qx.Strategy.from_settings(market.RECOMMENDED, window=110)
    own = replace(strategy, demean=True, signals=qx.signals.demean)
    for name, (factors, chosen, costs, tables) in {
        "factors": (market.WITH_A_FAMILY, strategy, SPREAD, {}),
        "own returns": (None, own, None, {}),
        "characteristics": (None, strategy, SPREAD, {"characteristics": CHARACTERISTICS}),
    }.items():
        result = qx.backtest(factors, RAGGED, chosen, costs, 0.02, **tables)
        yield from of_backtest(name, result, has_ledger=True)
        yield f"{name} settings", dict(result.settings)

    def built(returns):
        return {"trend": qx.signals.momentum(returns, 10, 1), "dip": qx.signals.reversal(returns, 2)}

    from_returns = replace(strategy, characteristics=built, method="none", rebalance="W")
    yield from of_backtest("built", qx.backtest(None, Y, from_returns), has_ledger=True)


def benchmarks():
    tilted = pd.Series(np.arange(1, 9) / 36, ASSETS)
    dated = pd.DataFrame([tilted, tilted[::-1].set_axis(ASSETS)], DATES[[40, 115]])
    mandate = [constraints.LongOnly(), constraints.Budget(), constraints.MaxTrackingError(0.05)]
    tracking = partial(rules.MeanVariance, constraints=mandate)
    active = [constraints.Budget(), constraints.Bounds(-0.05, 0.05, active=True)]
    equal = tracking(benchmark="equal", plan_ahead=True)
    for name, (kind, rule) in {
        "equal": (KINDS["blend"], equal),
        "dict": (KINDS["cleaned"], tracking(benchmark=tilted.to_dict())),
        "table": (KINDS["given"], rules.MeanVariance(benchmark=dated, constraints=active)),
        "wrapped": (KINDS["characteristics"], Halved(tracking(benchmark=dated))),
    }.items():
        strategy = kind.strategy(rule=rule, rebalance="W")
        terms = {"returns": RAGGED, "costs": SPREAD, **DELISTING}
        result = kind.backtest(strategy, **terms)
        yield f"{name} weights", result.weights
        yield f"{name} periods", ByName(result.book.periods)
        yield f"{name} statistics", ByName(result.statistics)
        yield f"{name} target", kind.target(strategy, **terms).weights


def research():
    tables = (
        "ic_history ic_by_horizon ic_by_delay quantile_returns quantile_errors quantile_turnover ic_by_group "
        "group_returns correlations"
    )
    chosen = {
        "lag": 2,
        "horizons": [1, 5],
        "delays": [0, 3],
        "quantiles": 3,
        "tried": 20,
        "delay": {"value": 2},
    }
    for name, settings in {
        "default": {},
        "chosen": {"scoring": "zscore", "neutral_to": "size", "universe": UNIVERSE, **chosen},
    }.items():
        found: qx.Research = qx.research(CHARACTERISTICS, RAGGED, **settings)
        yield f"{name}.table", ByName(found.table.drop(columns="verdict"))
        yield from present(name, found, tables)


def outlooks():
    """Twenty years of months, in which an edge lasts or dies halfway."""
    months = pd.date_range("2000", periods=240, freq="ME")
    signal, noise = market.persistent(5, 0.5, months), market.persistent(6, 0.0, months)
    strategy = qx.Strategy(window=48, refit=48)
    automatic = replace(strategy, window="auto", volatility_halflife="auto", shared_slope=True)
    edge = 0.015 * signal.shift(fill_value=0.0)
    lasts, dies = 0.04 * noise + edge, 0.04 * noise + edge.mul(months <= months[140], axis=0)
    yield "target", of_outlook(qx.target_weights(signal, lasts, strategy, SPREAD).outlook)
    for name, (factors, chosen, tables) in {
        "cleaned": (signal, strategy, {}),
        "blend": (signal, automatic, {}),
        "characteristics": (None, strategy, {"characteristics": {"signal": signal}}),
        "given": (None, strategy, {"forecasts": 0.015 * signal}),
    }.items():
        result = qx.backtest(factors, dies, chosen, SPREAD, **tables)
        yield name, of_outlook(result.outlook)
    # Only a record of several years has a choice that is made on the past alone.
    yield from of_sweep("sweep", qx.sweep(signal, lasts, {"modes": [1, 3, "all"]}, strategy=strategy))
    yield from of_tearsheet("sheet", result.tearsheet(dies.mean(axis=1).rename("market"), SECTORS))


def orders():
    samples.write_inputs()
    held = qx.read_holdings("positions.csv")
    yield "holdings", held
    yield "universe", qx.read_universe("members.csv")
    yield "characteristics", qx.read_characteristics("stocks.csv")
    strategy = KINDS["cleaned"].strategy(rule=rules.Matched(gross=1))
    for outside in ("sell", "keep"):
        target = qx.target_weights(X, Y, strategy, ALL_COSTS, held, outside=outside, universe=UNIVERSE)
        yield from of_target(outside, target)
        yield from of_orders(f"{outside} orders", target.orders(PRICES))
        yield from of_orders(f"{outside} lots", target.orders(PRICES.iloc[-1], lot=10, minimum=3000))
    invested = replace(strategy, rule=rules.EqualWeight())
    target = qx.target_weights(X, Y, invested, SPREAD, {"A2": 0.5})
    yield from of_orders("invested", target.orders(PRICES, 25_000))


def sweeps():
    planned = {"matched": rules.Matched(), "planned": rules.InverseRisk(plan_ahead=True)}
    seldom = {"rebalance": [10]}
    for name, grid in {
        "cleaned": {"modes": [1, "all"], "horizon": [1, 5]} | seldom,
        "blend": {"steady": [None, 1.5], "memories": [(1,), (0.5, 1, 2)]} | seldom,
        "timed characteristics": {"scoring": ["rank", "zscore"]} | seldom,
        "given": {"rule": planned, "spread_bps": [0, 5]} | seldom,
    }.items():
        swept = KINDS[name].sweep(grid, universe=UNIVERSE, cash_rate=0.02)
        yield from of_sweep(name, swept)
    yield "best cell", swept.backtest(swept.best).weights


def saved_results():
    for name in samples.BACKTESTS:
        result = qx.load(STORED / name)
        yield from of_backtest(name, result, has_ledger=name != "backtest-2")
        yield from of_baselines(name, result)
        yield from of_tearsheet(f"{name} sheet", result.tearsheet())
        yield f"{name}.outlook", of_outlook(result.outlook)
    yield "holdings", qx.read_holdings(STORED / "target-2" / "target.csv")


def pickles():
    kept = pickle.loads((STORED / "objects.pickle").read_bytes())
    for number, strategy in enumerate(kept["strategies"]):
        yield f"strategy {number}", qx.backtest(X, Y, strategy, kept["costs"]).weights
    yield "stock strategy", KINDS["characteristics"].backtest(kept["stock strategy"]).weights
    yield "estimator", kept["estimator"].predict(X)
    for name, target in kept["targets"].items():
        yield from of_target(name, target)
        yield f"{name} outlook", of_outlook(target.outlook)
    yield from of_orders("orders", kept["targets"]["unprinted"].orders(PRICES))


def for_each(part, *kinds):
    """A part for each kind of forecast, so that a failure names it."""
    for name in kinds:
        one = partial(part, KINDS[name])
        one.__name__ = f"{part.__name__} of {name}"
        yield one


PARTS = [
    *for_each(forecasts, *KINDS),
    *for_each(options, *MAIN_KINDS, "scores"),
    *for_each(decisions, *MAIN_KINDS, "characteristics", "scores"),
    *for_each(every_rule, *MAIN_KINDS),
    *for_each(planning, *MAIN_KINDS),
    *for_each(walks, "blend", "characteristics", "blended characteristics"),
    recommended,
    benchmarks,
    research,
    outlooks,
    orders,
    sweeps,
    saved_results,
    pickles,
]

_METHODS = {
    qx.Backtest: "tearsheet report save",
    qx.Book: "tearsheet",
    qx.Orders: "save",
    qx.Research: "report save",
    qx.Strategy: "recommended from_settings",
    qx.Sweep: "backtest save",
    qx.Target: "orders save to_frame",
    qx.Walk: "total_of history fit portfolio",
}


def interface():
    """As for 0.1.0, and the methods of results. Results are made by functions, so their classes are free."""
    found = first_release.interface()
    results = "Backtest Book Fit Orders Outlook Research Sweep Target TearSheet Walk"
    for name in results.split():
        found[f"quantxcov.{name}"] = []
    for owner, methods in _METHODS.items():
        for method in methods.split():
            found[f"{owner.__name__}.{method}"] = first_release.parameters_of(getattr(owner, method))
    return found
