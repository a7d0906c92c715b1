"""The advice of strategies, rules, costs and verdicts, in Python and on the command line."""

import re
import warnings

import numpy as np
import pandas as pd

import quantxcov as qx
from quantxcov.portfolio.constraints import Budget, MaxParticipation, MaxTrackingError, MaxTurnover
from quantxcov.portfolio.rules import EqualRisk, EqualWeight, Matched, MeanVariance
from quantxcov.report.verdict import verdict
from tests.advice.cases import case, each, like
from tests.advice.doors import BACKTEST, WEIGHTS, Call, Command, File, backtest, sweep, target
from tests.advice.market import ASSETS, DATES, EXPECTED, MARKET, RETURNS, is_active, strategy

SHORT = MARKET | {"window": 56}
OWN = {"forecasts": EXPECTED, "returns": RETURNS, "window": 30}
VOLUMES = pd.DataFrame(1e6, DATES, ASSETS)
IMPACT = {"volumes": VOLUMES, "capital": 1e6}
BILLS = pd.Series(np.random.default_rng(0).normal(2e-4, 1e-5, len(DATES)), DATES).round(8)
WITH_BILLS = MARKET | {"returns": RETURNS.assign(BIL=BILLS)}
LONG = qx.simulated_market(330, 2, 4)
PLANNING = Command("backtest --rule inverse-risk --plan-ahead --max-gross 99")
PARTICIPATING = "rule=rules.MeanVariance(constraints=[MaxParticipation(0.05)])"
TRACKER = "rule=rules.MeanVariance(benchmark='equal', constraints=[MaxTrackingError(0.001)])"
FAILS = """
def rule(decision):
    if decision.date.day == 22:
        raise errors.OptimizationError("No portfolio.")
    return [0.25] * 4
"""
LATE_INDEX = """
import pandas as pd
index = pd.DataFrame(0.25, pd.to_datetime(["2000-02-01"]), ["A1", "A2", "A3", "A4"])
rule = rules.MeanVariance(benchmark=index)
"""


def fails(decision):
    if decision.date.day == 22:
        raise qx.errors.OptimizationError("No portfolio.")
    return [0.25] * 4


def judged(**options):
    """A backtest, with its verdict among its messages."""
    result = backtest.function(**options)
    for paragraph in verdict(result).paragraphs:
        warnings.warn(paragraph, stacklevel=1)
    return result


def paced(kind, **options):
    rule = MeanVariance(constraints=[Budget(1), kind(0.1, **options)])
    return target.function(**MARKET, **IMPACT, rule=rule)


def tracking(benchmark=None, judged_by=None):
    rule = MeanVariance(constraints=[MaxTrackingError(0.001)], benchmark=benchmark)
    return backtest.function(**SHORT, rule=rule, benchmark=judged_by)


def drawn(**options):
    return qx.figures.profit_by_mode(backtest.function(**options))


def rebuilt(saved, **again):
    return qx.Strategy.from_settings(qx.Strategy().__dict__ | {"rule": {"type": "Matched"}} | saved, **again)


def late_index(date):
    return MeanVariance(benchmark=pd.DataFrame(0.25, [date], ASSETS))


CODE = {"signals": np.sign, "characteristics": dict, "method": len, "rule": fails}

# fmt: off
CASES = [
    # When to trade.
    *case("cannot be traded: it pairs", backtest, target, given=MARKET | {"lag": 0}, follow={"lag": ...},
          right=like(lag=None)),
    *case("cannot be traded: it pairs", WEIGHTS, given=MARKET | {"lag": 0},
          follow={"lag": re.compile(r"Use --lag (\d)")}, right=is_active),
    *case("next close's signal is not known", target, WEIGHTS, given=MARKET | {"next_close": True},
          follow={"lag": ...}, right=lambda made: "for the close after" in made.notes[-1]),
    *case("does not rebalance on", target, given=MARKET | {"rebalance": 50, "holdings": {"A1": 0.5}},
          follow={"force": ...}, right=like(rebalance=1)),
    *case("does not rebalance on", WEIGHTS, given=MARKET | {"rebalance": 50, "holdings": File("A1,0.5")},
          follow={"force": True}, right=like(rebalance=1)),
    *case("To hold the positions instead", backtest, given=SHORT | {"rule": fails},
          follow={"on_failure": ...}, right=lambda run: list(run.failures.index.day) == [22]),
    *case("To hold the positions instead", sweep, given=SHORT | {"rule": fails}, follow={"on_failure": ...},
          right=is_active),
    *case("To hold the positions instead", BACKTEST, given=SHORT | {"strategy": strategy("rule=rule", FAILS)},
          follow={"on_failure": ...}, right="Held the positions on 1 failed date"),
    *case("or trade from start=", backtest, given=SHORT | {"rule": late_index(DATES[-2])},
          follow={"start": ...}, right=is_active),
    *case("or trade from --start", BACKTEST,
          given=MARKET | {"window": 15, "rebalance": 20, "strategy": strategy("rule=rule", LATE_INDEX)},
          follow={"start": ...}, right="Sharpe ratio"),
    # Rules and costs.
    *case("Raise max_gross too",
          Call(lambda **size: target.function(**MARKET, rule=Matched(**size)), "Matched"), given={"gross": 3},
          follow={"max_gross": re.compile(r"gross=(\d+) is")},
          right=lambda made: np.isclose(made.weights.abs().sum(), 3)),
    *case("EqualRisk needs modes", target, given=OWN | {"rule": EqualRisk()},
          follow=[{"rule": Matched()}, {"rule": MeanVariance()}],
          right=lambda made: made.weights @ EXPECTED.iloc[-1] > 0, names="Use Matched .*or MeanVariance"),
    *case("EqualRisk needs modes", WEIGHTS, given=OWN | {"rule": "equal-risk"}, follow={"rule": ...},
          right=like(rule=None)),
    *case("is for --rule inverse-risk", WEIGHTS, given=MARKET | {"plan_ahead": True}, follow={"rule": ...},
          right=like(rule="inverse-risk", plan_ahead=None)),
    *case("is for --rule inverse-risk", WEIGHTS, given=MARKET | {"plan_ahead": True},
          follow={"strategy": strategy("rule=rules.MeanVariance()")}, right="gross leverage [^0]",
          names="a strategy with MeanVariance"),
    *(one for kind in (MaxTurnover, MaxParticipation)
      for one in case("Nothing is held yet", Call(paced), given={"kind": kind}, follow={"exempt_entry": ...},
                      right=lambda made: np.isclose(made.weights.sum(), 1), names=kind.__name__)),
    *case("need a rule with a benchmark", Call(tracking), given={}, follow={"benchmark": ...},
          right=lambda run: np.allclose(run.weights, 0.25, atol=0.02)),
    *case("To track the other", Call(tracking), given={"benchmark": "equal", "judged_by": RETURNS["A1"]},
          follow={"benchmark": "A1"}, right=lambda run: np.allclose(run.weights["A1"], 1, atol=0.02),
          names="give the rule that benchmark too"),
    *case("To track the other", WEIGHTS, given=MARKET | {"strategy": strategy(TRACKER), "benchmark": "A1"},
          follow={"track": True}, right=like(strategy=strategy(TRACKER.replace("equal", "A1")))),
    *case("--track needs a --benchmark", WEIGHTS,
          given=MARKET | {"strategy": strategy(TRACKER), "track": True}, follow={"benchmark": "A1"},
          right=like(benchmark="A1")),
    *case("Only a strategy with MeanVariance can track", WEIGHTS,
          given=MARKET | {"benchmark": "A1", "track": True}, follow={"strategy": ...},
          right="gross leverage 1.00"),
    *case("MaxParticipation needs volumes", target,
          given=MARKET | {"rule": MeanVariance(constraints=[MaxParticipation(0.05)])},
          follow=IMPACT | {"impact": ...},
          right=lambda made: np.isclose(made.trades.abs().max(), 0.05) and not made._rates[1].any()),
    *case("MaxParticipation needs volumes", WEIGHTS,
          given=MARKET | {"strategy": strategy(PARTICIPATING)},
          follow=IMPACT | {"impact": ...}, right="gross leverage 0.20"),
    *case("Market impact needs both", backtest, given=MARKET | {"capital": 1e6}, follow={"volumes": VOLUMES},
          right=lambda run: run.book.periods["impact"].any()),
    *case("Market impact needs both", WEIGHTS, given=MARKET | {"volumes": VOLUMES}, follow={"capital": 1e6},
          right=like(volumes=None)),
    *case("Give one for every date", backtest, given=MARKET | {"cash_rate": pd.Series(1e-4, DATES[50:])},
          follow={"cash_rate": pd.Series(1e-4, DATES)},
          right=lambda run: np.allclose(run.book.periods["cash"], 1e-4)),
    # Strategies that are saved.
    *(one for name, value in CODE.items()
      for one in case("Saved settings hold no code", Call(rebuilt), given={"saved": {name: "a function"}},
                      follow={name: value},
                      right=lambda made, name=name, value=value: getattr(made, name) is value)),
    *case("The Costs in", WEIGHTS,
          given=MARKET | {"strategy": strategy("", "costs = Costs(spread_bps=5)")},
          follow={"strategy": strategy(""), "spread_bps": 5}, right=like(),
          names="(Take|Move) them out.*--spread-bps"),
    # Risk.
    *case("They then count as cash", backtest, WEIGHTS, given=WITH_BILLS | {"exclude_riskless": True},
          follow={"exclude_riskless": False}, right=like(exclude_riskless=None)),
    *case("If cash earns what one of them does", backtest, BACKTEST,
          given=WITH_BILLS | {"exclude_riskless": True}, follow={"cash_rate": ...},
          right=lambda run: run.book.periods["cash"].tolist() == BILLS[-len(run.returns) :].tolist()),
    *case("Every asset has almost no risk", target, WEIGHTS,
          given=MARKET | {"returns": 2e-4 + RETURNS / 1000, "exclude_riskless": True},
          follow={"exclude_riskless": False}, right=is_active),
    *case("is a decimal below 1", target, WEIGHTS, given=MARKET | {"target_volatility": 2},
          follow={"target_volatility": 0.02}, right=is_active, names="For 2%, give 0.02"),
    *case("both set the size", WEIGHTS, given=MARKET | {"target_volatility": 0.02, "gross": 1},
          follow={"gross": None}, right=is_active, names="--target-volatility and .* --gross 1"),
    *case("the limit on gross leverage", Command("weights --no-outlook --target-volatility 0.9"),
          given=MARKET, follow={"max_gross": 99}, right=r"volatility of (8\d|9\d|10\d)\.\d% a year"),
    *case("follows the portfolio's own risk", PLANNING,
          given={"forecasts": LONG.expected_returns, "returns": LONG.returns, "window": 30, "volatility": 0.1,
                 "spread_bps": 30},
          follow={"target_volatility": ..., "volatility": None}, right=r"Volatility +(9|10|11)\.\d+%"),
    # Verdicts and figures.
    *case("Give a cash rate", Call(judged), given=MARKET | {"rule": EqualWeight(), "window": 20},
          follow={"cash_rate": 0.05}, right=lambda run: run.book.periods["cash"].all(), names="a cash rate"),
    *case("Calibration would size them", Call(judged), given=OWN | {"forecasts": EXPECTED / 10},
          follow={"calibrate": True}, right="were the right size|too uncertain", names="Calibration"),
    *case("cannot be split by mode", Call(drawn), given=MARKET | {"rule": EqualWeight()},
          follow={"rule": Matched()}, right=lambda axes: axes.patches, names="rules.Matched"),
]
# fmt: on


@each(CASES)
def test_advice_works(case):
    case.check()


def test_own_forecasts_are_sent_to_a_figure_that_they_have():
    """No rule would give them modes."""
    assert "Draw their accuracy" in Call(drawn)(OWN).messages[-1]
    assert qx.figures.accuracy(backtest(OWN).result).get_title("left")
