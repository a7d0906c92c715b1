"""A volatility target on every daily panel, and what the adaptive model does to the recommended strategy."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

import quantxcov as qx
from backtests import league, risk_panels, study
from backtests.rivals import Contest

TARGET, SPREADS = 0.10, (0, 2)
# A calendar year with fewer rows is not judged.
FEWEST_ROWS = 100
ROOMY = qx.rules.InverseRisk(risk=qx.risk.Adaptive(), plan_ahead=True, max_gross=50)
RELEASED = qx.Strategy.recommended(
    forecast_risk=None, exclude_riskless=False, rule=qx.rules.InverseRisk(plan_ahead=True)
)
PARTS = ("targets", "preset")


def on_target(returns: pd.DataFrame) -> "pd.Series[float]":
    """`stock_signals` at each spread. Turnover is over gross exposure, against the same with no target."""
    free, found = replace(qx.load_strategy("stock_signals"), rule=ROOMY), {}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
        for spread in SPREADS:
            sized, plain = (
                qx.backtest(None, returns, strategy, qx.Costs(spread_bps=spread))
                for strategy in (replace(free, target_volatility=TARGET), free)
            )
            years = sized.returns.groupby(sized.returns.index.year)
            paces = [
                one.statistics["annual_turnover"] / one.statistics["gross_exposure"] for one in (sized, plain)
            ]
            found |= {
                (spread, "volatility"): 100 * sized.statistics["volatility"],
                (spread, "worst year"): 100 * 252**0.5 * years.std()[years.count() > FEWEST_ROWS].max(),
                (spread, "gross"): sized.statistics["gross_exposure"],
                (spread, "turnover"): paces[0] / paces[1],
                (spread, "sharpe"): sized.statistics["sharpe"],
                (spread, "sharpe with no target"): plain.statistics["sharpe"],
            }
    return pd.Series(found)


def old_and_new(contest: Contest) -> dict[str, pd.DataFrame]:
    """The returns of the preset, and of 0.2.0's: with no costs, and at 2 bp with and without planning."""
    terms = {name: getattr(contest, name) for name in ("window", "refit", "lag", "demean")}
    inputs = {"factors": contest.factors}
    if contest.factors.columns.nlevels == 2:
        inputs = {"factors": None, "characteristics": contest.factors}
    found: dict[str, dict[str, pd.Series]] = {"gross": {}, "net": {}, "net, blind": {}}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
        for name, preset in (("0.2.0", RELEASED), ("now", qx.Strategy.recommended())):
            planned, blind = (
                qx.backtest(
                    returns=contest.returns,
                    strategy=replace(preset, rule=rule, **terms),
                    costs=league.COSTS,
                    **inputs,
                )
                for rule in (preset.rule, replace(preset.rule, plan_ahead=False))
            )
            found["gross"][name], found["net, blind"][name] = blind.book.gross_returns, blind.returns
            found["net"][name] = planned.returns
    return {view: pd.DataFrame(returns) for view, returns in found.items()}


def preset_gaps(folder: Path, quick: bool, jobs: int) -> pd.DataFrame:
    """Mean Sharpe ratios over each group of the league at lag 1, with the paired error of the change."""
    rows = {}
    for group in ("stocks",) if quick else ("main", "held-out", *league.stock_panels.GROUPS):
        contests = [(one,) for _, one in league.contests(group, folder, quick) if one.lag == 1]
        played = study.run_all(old_and_new, contests[: 1 if quick else None], group, jobs)
        for view in played[0] if played else ():
            ratios, influences = zip(*(league.sharpe_and_influence(one[view]) for one in played), strict=True)
            changes = pd.concat([table["now"] - table["0.2.0"] for table in influences])
            means = pd.concat(ratios, axis=1).mean(axis=1)
            error = changes.groupby(level=0).sum().pow(2).sum() ** 0.5 / len(played)
            rows[group, view] = {**means, "change": means["now"] - means["0.2.0"], "error": error}
    return pd.DataFrame(rows).T


def main(arguments: Sequence[str] | None = None) -> dict[str, pd.DataFrame]:
    parser = study.real_options(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    chosen, tables = parser.parse_args(arguments), {}
    if "targets" in chosen.parts:
        files = {
            name: file
            for name, file in risk_panels.DAILY.items()
            if risk_panels.is_there(chosen.folder, file)
        }
        names = list(files)[: 1 if chosen.quick else None]
        markets = [risk_panels.as_published(chosen.folder, files[name]) for name in names]
        cases = [(returns.iloc[-800:, :12] if chosen.quick else returns,) for returns in markets]
        tables["targets"] = pd.DataFrame(study.run_all(on_target, cases, "targets", chosen.jobs), names)
    if "preset" in chosen.parts:
        tables["preset"] = preset_gaps(chosen.folder, chosen.quick, chosen.jobs)
    study.publish(tables, chosen.out)
    return tables


if __name__ == "__main__":
    main()
