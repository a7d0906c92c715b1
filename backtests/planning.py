"""Planning ahead against the one-step rule tuned in hindsight, and against the exact answer for one asset."""

import itertools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

import quantxcov as qx
from backtests import study

RISK_AVERSION, NOISE, STRENGTH = 20.0, 0.01, 0.12
# For each market: the persistence of its four factors, and its spread in basis points.
MARKETS = {"slow": ((0.98,) * 4, 20), "fast": ((0.0,) * 4, 5), "mixed": ((0.98, 0.98, 0.0, 0.0), 10)}
# Hindsight tries each divisor of the spread with each multiple of the risk aversion.
DIVISORS, MULTIPLES = (1, 2, 5, 10, 20), (1, 1.5, 2, 3)
RULE = qx.rules.MeanVariance(risk_aversion=RISK_AVERSION, constraints=[qx.constraints.MaxGross(100)])


def market(
    persistences: tuple[float, ...], rows: int, seed: int, assets: int = 10
) -> tuple[pd.DataFrame, ...]:
    """Factors, returns and their true forecasts. Each factor moves one direction by 0.12 of the noise."""
    rng, dates = np.random.default_rng(seed), pd.bdate_range("1990-01-01", periods=rows)
    paths = [
        lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(rows + 500))[500:]
        for rho in persistences
    ]
    factors = pd.DataFrame(np.transpose(paths), dates).add_prefix("F")
    directions = np.linalg.qr(rng.standard_normal((assets, len(persistences))))[0]
    truth = pd.DataFrame(STRENGTH * NOISE * factors.to_numpy() @ directions.T, dates).add_prefix("A")
    return factors, truth.shift(fill_value=0.0) + NOISE * rng.standard_normal((rows, assets)), truth


def utility(book: qx.Book) -> float:
    return float(book.returns.mean() - RISK_AVERSION / 2 * book.returns.var()) * 252


class Discounted(qx.rules.Rule):
    """The one-step rule, told that the spread is smaller than it is."""

    def __init__(self, divisor: float, multiple: float) -> None:
        self.divisor, self.rule = divisor, replace(RULE, risk_aversion=multiple * RISK_AVERSION)

    def start(self):
        decide = self.rule.start()
        return lambda d: decide(replace(d, costs=replace(d.costs, spread=d.costs.spread / self.divisor)))


def against_hindsight(name: str, seeds: range, rows: int, window: int, grid: list[tuple]) -> pd.DataFrame:
    """Means over the seeds. Hindsight is the one cell of the grid whose mean utility is the highest."""
    persistences, spread = MARKETS[name]
    rules = {"planned": replace(RULE, plan_ahead=True)} | {cell: Discounted(*cell) for cell in grid}
    found = []
    for seed, (label, rule) in itertools.product(seeds, rules.items()):
        factors, returns, _ = market(persistences, rows, seed)
        strategy = qx.Strategy(window=window, refit=63, rule=rule)
        book = qx.backtest(factors, returns, strategy, qx.Costs(spread_bps=spread)).book
        found.append((str(label), utility(book), *book.statistics[["sharpe", "annual_turnover"]]))
    means = pd.DataFrame(found, columns=["rule", "utility", "sharpe", "turnover"]).groupby("rule").mean()
    best = means["utility"].drop("planned").idxmax()
    return means.loc[["(1, 1)", best, "planned"]].set_axis(["one step", f"hindsight {best}", "planned"])


def best_band(persistence: float, spread: float, points: int = 201) -> tuple[np.ndarray, ...]:
    """For one asset, by value iteration: forecasts, and the weights below and above which each trades."""
    scores, aversion = np.linspace(-4.5, 4.5, points), RISK_AVERSION * NOISE**2
    forecasts = STRENGTH * NOISE * scores
    weights = np.linspace(-4, 4, 2 * points - 1) * STRENGTH * NOISE / aversion
    edges = np.concatenate([[-np.inf], (scores[1:] + scores[:-1]) / 2, [np.inf]])
    moves = np.diff(norm.cdf((edges - persistence * scores[:, None]) / np.sqrt(1 - persistence**2)))
    reward, value = forecasts[:, None] * weights - aversion / 2 * weights**2, 0.0
    for _ in range(400):
        held = reward + (moves @ value if np.ndim(value) else 0.0)
        buying, selling = held - spread * weights, held + spread * weights
        value = np.maximum(
            np.maximum.accumulate(buying[:, ::-1], axis=1)[:, ::-1] + spread * weights,
            np.maximum.accumulate(selling, axis=1) - spread * weights,
        )
    return forecasts, weights[buying.argmax(axis=1)], weights[selling.argmax(axis=1)]


def against_exact(persistence: float, spread_bps: float, rows: int, seed: int) -> dict[str, float]:
    """Annual utilities, free of the returns' noise: each path of weights is scored on the true forecasts."""
    _, returns, truth = market((persistence,), rows, seed, assets=1)
    costs, paths = qx.Costs(spread_bps=spread_bps), {}
    for name, rule in (("one step", RULE), ("planned", replace(RULE, plan_ahead=True))):
        strategy = qx.Strategy(window=500, refit=63, rule=rule)
        paths[name] = qx.backtest(None, returns, strategy, costs, forecasts=truth).weights.iloc[:, 0]
    forecasts = truth.iloc[:, 0].loc[paths["planned"].index].to_numpy()
    grid, lower, upper = best_band(persistence, spread_bps / 1e4)
    bands = zip(np.interp(forecasts, grid, lower), np.interp(forecasts, grid, upper), strict=True)
    paths["exact"] = list(itertools.accumulate(bands, lambda held, band: np.clip(held, *band), initial=0.0))[
        1:
    ]

    def score(path: np.ndarray) -> float:
        paid = spread_bps / 1e4 * np.abs(np.diff(path, prepend=0.0))
        return 252 * float(np.mean(forecasts * path - RISK_AVERSION / 2 * NOISE**2 * path**2 - paid))

    return {name: score(np.asarray(path)) for name, path in paths.items()}


def main(arguments: list[str] | None = None) -> dict[str, pd.DataFrame]:
    options = study.options(__doc__).parse_args(arguments)
    seeds, grid = range(options.seed, options.seed + 3), list(itertools.product(DIVISORS, MULTIPLES))
    size, cases = (seeds, 6000, 1000, grid), list(itertools.product((0, 0.5, 0.9, 0.98), (2, 5, 20)))
    if options.quick:
        size, cases = (seeds[:1], 400, 300, [(1, 1)]), cases[-1:]
    with warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
        tuned = {name: against_hindsight(name, *size) for name in study.progress(list(MARKETS), "Tuning")}
        exact = {case: against_exact(*case, 600 if options.quick else 10_000, options.seed) for case in cases}
    tables = {
        "hindsight": pd.concat(tuned, names=["market", "rule"]),
        "exact": pd.DataFrame(exact).T.rename_axis(["persistence", "spread_bps"]),
    }
    tables["exact"]["share"] = tables["exact"]["planned"] / tables["exact"]["exact"]
    study.publish(tables, options.out)
    return tables


if __name__ == "__main__":
    main()
