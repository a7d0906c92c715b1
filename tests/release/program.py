"""A user's program, written against release 0.1.0. It uses every public name and every command.

Each part yields named results. `record.py` ran it on that release; add to it only with a new release.
"""

import inspect
import json
from dataclasses import dataclass, replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import typer
from matplotlib.figure import Figure
from typer.testing import CliRunner

import quantxcov as qx
from quantxcov import constraints, risk, rules, signals
from quantxcov.cli.app import app

X, Y = qx.simulated_market(260, 4, 6, strengths=(0.8, 0.5), seed=1)[:2]
BASE = qx.Strategy(window=100, refit=20)
VOLUMES = 1e7 * (1 + Y.abs() * 50)
CASH = pd.Series(np.linspace(5e-5, 2e-4, len(Y)), Y.index)
FILES = "--returns returns.csv --factors factors.csv"


def ragged():
    returns = Y.copy()
    returns.iloc[:60, 0] = returns.iloc[200:, 1] = returns.iloc[150:153, 2] = np.nan
    return returns


def members(name, result, names):
    for member in names.split():
        yield f"{name}.{member}", getattr(result, member)


def cleaning():
    x, y = X[:-1], Y.shift(-1)[:-1]
    market = qx.simulated_market(50, 2, 3, factor_correlation=0.3, persistence=0.5, volatility=0.02)
    yield from members("market", market, "factors returns expected_returns cross_covariance")
    for method in ("loo", "rie", "rie-white", "cv", "none"):
        yield method, qx.clean(x, y, method).spectrum
    yield "options", qx.clean(x, y, halflife=80, whiten="factors", shrinkage=0.2, center=False).spectrum

    def halved(modes: qx.Modes):
        return modes.singular_values / 2

    yield "own", qx.clean(x, y, halved, standardize=False).cleaned_singular_values
    fit: qx.Fit = qx.clean(x, y)
    yield from members(
        "fit",
        fit,
        "factors assets singular_values cleaned_ratios cleaned_ratio asset_vectors factor_vectors matrix "
        "empirical_matrix true_squared_norm",
    )
    for method in ("predict", "portfolio", "expected_returns", "scores"):
        yield method, getattr(fit, method)(x)
    yield "oracle", fit.oracle_values(fit.empirical_matrix / 2)
    noise = fit.noise(shifts=19)
    yield from members("noise", noise, "stands_out p_value level modes cleaned_ratio cleaned_ratio_floor")
    model = qx.MatchedFilter(modes=2).fit(x, y)
    yield from members("estimator", model, "coef_ intercept_ modes_ mean_returns_")
    yield "estimator", [model.predict(x), model.predict_partial(x, 1), model.matched_filter(x)]
    yield "transform", [model.transform(x), model.score(x, y)]


def data():
    prices = 100 * (1 + ragged()).cumprod()
    yield "to_returns", qx.to_returns(prices)
    for rule in ("W", "W-WED", "M", 10):
        yield f"resample {rule}", qx.resample_returns(Y, rule)
    yield "suspects", qx.find_suspects(ragged())
    yield "french", qx.french_portfolios()
    for stamps in ("MS", "BMS", "ME", "W-MON", "W-FRI"):
        slow = X.resample(stamps).mean()
        yield f"align {stamps}", qx.align(slow, Y, delay=3, max_age=40).factors
        yield f"align {stamps} in a table", qx.align(signals.combine(slow=slow, fast=X), Y).factors
    builders = {
        "lags": (2,),
        "momentum": (20, 5),
        "reversal": (5,),
        "volatility_scaled": (20,),
        "rolling_zscore": (20,),
        "rolling_rank": (20,),
        "cross_zscore": (),
        "cross_rank": (),
        "demean": (),
        "excess": (CASH,),
        "winsorize": (0.1,),
    }
    for name, arguments in builders.items():
        yield name, getattr(signals, name)(ragged(), *arguments)
    prices.to_csv("prices.csv", sep=";", decimal=",")
    yield "read_table", qx.read_table("prices.csv")
    Path("held.csv").write_text("asset,weight\nA1,25%\nA3,-10%\n")
    yield "read_holdings", qx.read_holdings("held.csv")
    quotes = qx.download(["AA", "ZZ"], start="2021", end="2021-06", cache="cache")
    yield from members("download", quotes, "prices volumes")


def walks():
    walk: qx.Walk = qx.walk_forward(X, ragged(), 100, 20)
    yield from members(
        "walk",
        walk,
        "gains total forecasts calibration singular_values cleaned_singular_values realized_gains "
        "information_coefficient settings",
    )
    yield from members("noise", walk.noise, "stands_out p_value windows cleaned_ratio_floor")
    yield from members("latest", walk.latest, "spectrum asset_vectors factor_vectors")
    yield "parts", [walk.total_of([1]), walk.history(2), walk.fit().matrix, walk.portfolio(Y.index[-1], 1)]
    for options in (
        {"lag": 0, "exact": True},
        {"horizon": 3, "refit": "M"},
        {"expanding": True, "demean": True, "modes": 1, "calibrate": False},
        {"method": "rie", "halflife": 50, "min_coverage": 0.5},
    ):
        walk = qx.walk_forward(X, ragged(), 100, **options)
        yield str(options), [walk.gains, walk.forecasts]


@dataclass(frozen=True)
class MaxShort(constraints.Constraint):
    limit: float

    def build(self, portfolio):
        return [cp.sum(cp.neg(portfolio.weights)) <= self.limit]


class Recent(risk.RiskModel):
    def estimate(self, returns):
        return risk.RiskEstimate.from_covariance(returns.tail(60).fillna(0).cov())


class Smoothed(rules.Rule):
    def start(self):
        average = 0.0

        def decide(decision: rules.Decision):
            nonlocal average
            average = 0.8 * average + 0.2 * decision.amounts
            return rules.ModeAmounts(average)

        return decide


def optimised():
    groups, exposures = dict(zip(Y, "aaabbb", strict=True)), dict(zip(Y, range(6), strict=True))
    for number, rule in enumerate(
        [
            rules.MeanVariance(),
            rules.MeanVariance(constraints=[constraints.DollarNeutral(), constraints.BetaNeutral()]),
            rules.MeanVariance(risk=risk.Factor(2), constraints=[constraints.BetaNeutral(Y.mean(axis=1))]),
            rules.MeanVariance(
                risk=risk.Sample(), constraints=[constraints.LongOnly(), constraints.Budget()]
            ),
            rules.MeanVariance(risk=risk.LedoitPeche(), constraints=[constraints.MaxVolatility(0.05)]),
            rules.MeanVariance(risk=Recent(), constraints=[constraints.MaxTurnover(0.5), MaxShort(0.3)]),
            rules.NearestFeasible(constraints=[constraints.Bounds(-0.1, 0.1), constraints.MaxGross(0.4)]),
            rules.NearestFeasible(constraints=[constraints.GroupBounds(groups, -0.05, 0.05)]),
            rules.NearestFeasible(constraints=[constraints.FactorNeutral(exposures)]),
            rules.NearestFeasible(constraints=[constraints.FactorNeutral(Y.cumsum())]),
        ]
    ):
        strategy = replace(BASE, rule=rule, rebalance="W")
        yield f"{number}", qx.backtest(X, Y, strategy, qx.Costs(spread_bps=2)).weights
        yield f"{number} today", qx.target_weights(X, Y, strategy).weights
    yield "covariance", risk.LedoitWolf().covariance(Y)


def released(table):
    """Statistics are read by name, so later releases may add to them."""
    added = ["active_return", "tracking_error", "information_ratio", "information_ratio_error"]
    added += [
        "information_coefficient_error",
        "information_coefficient_dates",
        "beats_luck",
        "outlook",
        "faded",
    ]
    return table.drop(added, axis=table.ndim - 1, errors="ignore")


def trading():
    costs = qx.Costs(spread_bps=3, borrow_fee=0.01, volumes=VOLUMES, capital=1e6, impact=0.5)
    terms = {"benchmark": Y["A4"], "delist_after": 5, "delisting_return": -0.3}
    result: qx.Backtest = qx.backtest(X, ragged(), BASE, costs, CASH, **terms)
    yield from members("backtest", result, "weights returns gains total profit_by_mode failures")
    yield "backtest.statistics", released(result.statistics)
    yield "inputs and settings", [sorted(result.inputs), sorted(result.settings)]
    book: qx.Book = result.book
    yield from members(
        "book", book, "gross_returns value holdings rebalances periods periods_per_year ruined"
    )
    yield "baselines", {name: baseline.periods for name, baseline in result.baselines.items()}
    result.save("saved")
    result.report("report.html")
    yield (
        "loaded",
        [released(qx.load("saved").statistics), sorted(path.name for path in Path("saved").iterdir())],
    )
    for name in ("spectrum", "gains", "cumulative_gains", "spectrum_history", "loadings", "equity"):
        yield name, getattr(qx.figures, name)(result, ax=Figure().subplots()).get_title("left")
    for name in ("drawdown", "exposure", "turnover", "profit_by_mode"):
        yield name, getattr(result.plot, name)(ax=Figure().subplots()).get_title("left")

    for number, changes in enumerate(
        [
            {"lag": 2, "rebalance": 3, "refit": "M"},
            {"horizon": 3, "expanding": True, "rule": rules.Matched(volatility=0.1)},
            {"demean": True, "signals": signals.demean, "rule": rules.EqualRisk(gross=1)},
            {"rule": rules.EqualWeight(), "rebalance": "M"},
            {"modes": [2], "method": "cv", "cleaning": {"folds": 4}, "delay": 1, "max_age": 5},
        ]
    ):
        strategy = replace(BASE, **changes)
        yield f"{number}", qx.backtest(X, ragged(), strategy, costs, 0.02).book.periods
        target: qx.Target = qx.target_weights(X, ragged(), strategy, costs, {"A3": 0.1}, force=True)
        yield f"{number} today", [target.to_frame(), target.date, target.cleaned_ratio, target.due]
    yield "next close", qx.target_weights(X, Y, replace(BASE, lag=2), next_close=True).trades
    late = qx.backtest(None, Y, replace(BASE, rule=Smoothed()), start="2000-08", periods_per_year=250)
    yield "start", [released(late.book.statistics), late.gains, late.walk.forecasts]

    months = qx.resample_returns(Y, "M")[:-1]
    for name, returns in {
        "trading days": months,
        "first days": months.to_period("M").to_timestamp(),
        "periods": months.to_period("M"),
        "weeks": qx.resample_returns(Y, "W"),
    }.items():
        simulated = qx.simulate(0 * returns + 0.1, returns, costs, CASH, benchmark=Y["A1"])
        yield f"simulate {name}", [simulated.periods, released(simulated.statistics)]
    yield "simulate", qx.simulate(result.weights[::7], ragged(), costs, 0.03).periods
    hours = pd.date_range("2024-01-02", periods=1500, freq="h", tz="America/New_York")
    session = hours[hours.indexer_between_time("10:00", "16:00")][: len(Y)]
    yield "hours", qx.backtest(None, Y.set_axis(session), replace(BASE, rebalance="D")).book.periods

    grid = {"window": [80, 100], "modes": [1, "all"], "spread_bps": [0, 5]}
    swept: qx.Sweep = qx.sweep(X, Y, grid, strategy=BASE, resume="resume")
    yield "sweep.table", released(swept.table)
    yield from members("sweep", swept, "returns best start hurdle reused")
    yield "cell", swept.backtest(swept.best).returns
    Path("mine.py").write_text("import quantxcov as qx\nstrategy = qx.Strategy(window=90, modes=2)\n")
    yield "load_strategy", qx.backtest(X, Y, qx.load_strategy("mine.py")).returns
    try:
        qx.backtest(X, Y, replace(BASE, lag=0))
    except qx.QuantxcovError as error:
        yield "error", isinstance(error, qx.errors.InputError)


def command(line):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def write_inputs():
    for name, table in {"factors": X, "returns": Y, "prices": (1 + Y).cumprod(), "volumes": VOLUMES}.items():
        table.to_csv(f"{name}.csv")
    Path("held.csv").write_text("asset,weight\nA1,25\nA3,-10\n")


def commands():
    write_inputs()
    for number, line in enumerate(
        [
            "demo --simulated",
            f"backtest {FILES} --window 100 --spread-bps 5 --cash-rate 0.02 --benchmark A1 --gross 1",
            "backtest --prices prices.csv --window 20 --resample W --demean --volumes volumes.csv "
            "--capital 1e6 --start 2000-02 --end 2000-12-22",
            f"clean {FILES} --window 200 --method rie",
            f"weights {FILES} --window 100 --holdings held.csv --holdings-percent --lag 2 --next-close",
            f"sweep {FILES} --window 80,100 --modes 1,all",
            "download AA ZZ --start 2022-10 --cache cache",
        ]
    ):
        command(f"{line} --out {number}")
        for path in sorted(Path(str(number)).glob("*.csv")):
            yield f"{line.split()[0]} {number} {path.name}", released(pd.read_csv(path, index_col=0))
        for path in sorted(Path(str(number)).glob("*.json")):
            summary = json.loads(path.read_text())
            yield (
                f"{line.split()[0]} {number} {path.name}",
                [sorted(summary.keys() - {"outlook", "risk"}), summary["format_version"]],
            )


PARTS = [cleaning, data, walks, optimised, trading, commands]


def pickled_objects():
    limits = [constraints.BetaNeutral(Y.mean(axis=1)), constraints.FactorNeutral(Y.cumsum()[:120:20])]
    rule = rules.MeanVariance(risk=risk.Factor(2), constraints=limits)
    return {
        "estimator": qx.MatchedFilter().fit(X[:-1], Y.shift(-1)[:-1]),
        "default": BASE,
        "optimised": replace(BASE, rule=rule, rebalance="M", signals=signals.demean, demean=True),
        "costs": qx.Costs(spread_bps=5),
        "target": qx.target_weights(X, Y, BASE),
    }


def parameters_of(function):
    """Their names in order, with a star before those that must be given by name."""
    return [
        "*" * (one.kind is one.KEYWORD_ONLY) + one.name
        for one in inspect.signature(function).parameters.values()
        if not one.name.startswith("_") and one.kind is not one.VAR_KEYWORD
    ]


def interface():
    """What can be called: each public name's parameters in order, and each command's flags."""

    found = {}
    for module in (qx, signals, rules, risk, constraints, qx.figures):
        for name in module.__all__:
            if callable(value := getattr(module, name)) and name not in ("QuantxcovError", "Modes"):
                found[f"{module.__name__.rpartition('.')[2]}.{name}"] = parameters_of(value)
    found["errors"] = [f"*{name}" for name in vars(qx.errors) if not name.startswith("_")]
    for name, action in typer.main.get_command(app).commands.items():
        found[name] = [f"*{flag}" for one in action.params for flag in (*one.opts, *one.secondary_opts)]
    return found
