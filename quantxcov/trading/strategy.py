"""`Strategy`: everything that decides what is held."""

from dataclasses import dataclass, field
from typing import Literal

from quantxcov._checks import check_choice
from quantxcov.data.schedules import parse_rule
from quantxcov.errors import InputError
from quantxcov.forecast.settings import ForecastSettings
from quantxcov.portfolio.decision import Decide, Rule
from quantxcov.portfolio.linear import Matched


@dataclass(frozen=True, kw_only=True)
class Strategy(ForecastSettings):
    """How to forecast, and how to turn forecasts into weights. `dataclasses.replace` makes a variant.

    Attributes:
        window, refit, lag, horizon, expanding, method, modes, calibrate, min_coverage: as in `walk_forward`.
            With lag 2, the forecast made at one close is traded at the next. With your own forecasts,
            `window` and `refit` are those of the risk model, and `calibrate=True` turns scores into returns.
        cleaning: further options of `clean`, such as {"halflife": 250}.
        demean: forecast returns relative to the mean of the assets. Each mode is then dollar neutral.
        rebalance: rows between trades, or a calendar rule such as "W".
        rule: one of `rules`, or a function from a `Decision` to weights.
        on_failure: whether a date on which the rule finds no portfolio stops the run, or holds the positions.
        signals: a causal function that makes the factors from the table given as factors.
        delay, max_age: the factors' publication delay and limit on staleness, as in `align`.
    """

    rebalance: int | str = 1
    rule: Rule | Decide = field(default_factory=Matched)
    on_failure: Literal["stop", "hold"] = "stop"

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_rule(self.rebalance)
        check_choice("on_failure", self.on_failure, ("stop", "hold"))
        if isinstance(self.rule, type) or not (isinstance(self.rule, Rule) or callable(self.rule)):
            raise InputError(
                f"rule must be a rule, such as rules.Matched(), or a function: not {self.rule!r}."
            )


def tradable(strategy: Strategy | None) -> Strategy:
    """The strategy itself, or the default one, if it can be traded."""
    if strategy is None:
        return Strategy()
    if not isinstance(strategy, Strategy):
        raise InputError(f"strategy must be a Strategy, such as Strategy(window=504), not {strategy!r:.60}.")
    if strategy.lag == 0:
        raise InputError(
            "lag=0 cannot be traded: it pairs factors with the returns of the same period, which are over by "
            "the time the factors are known. Use lag=1 or more, or walk_forward to explain returns."
        )
    return strategy
