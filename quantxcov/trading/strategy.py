"""`Strategy`: everything that decides what is held."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from quantxcov._checks import check_choice
from quantxcov._typing import Dated
from quantxcov._words import show_date
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cleaning.settings import CleaningOptions, Method
from quantxcov.data.alignment import Duration
from quantxcov.data.calendars import parse_rule
from quantxcov.data.frames import as_dated_frame, first_cell
from quantxcov.errors import InputError
from quantxcov.forecast.panel import Panel, make_panel
from quantxcov.forecast.settings import FitSettings, cleaning_settings
from quantxcov.portfolio.decision import Decide, Rule
from quantxcov.portfolio.linear import Matched


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """How to forecast, and how to turn forecasts into weights. `dataclasses.replace` makes a variant.

    Attributes:
        window, refit, lag, horizon, expanding, method, modes, calibrate, min_coverage: as in `walk_forward`.
            With lag 2, the forecast made at one close is traded at the next.
        cleaning: further options of `clean`, such as {"halflife": 250}.
        demean: forecast returns relative to the mean of the assets. Each mode is then dollar neutral.
        rebalance: rows between trades, or a calendar rule such as "W".
        rule: one of `rules`, or a function from a `Decision` to weights.
        on_failure: whether a date on which the rule finds no portfolio stops the run, or holds the positions.
        signals: a causal function that makes the factors from the table given as factors.
        delay, max_age: the factors' publication delay and limit on staleness, as in `align`.
    """

    window: int = 504
    refit: int | str = 21
    rebalance: int | str = 1
    lag: int = 1
    horizon: int = 1
    expanding: bool = False
    method: Method | None = None
    cleaning: CleaningOptions = field(default_factory=CleaningOptions)
    modes: ModeChoice = None
    demean: bool = False
    calibrate: bool | None = None
    min_coverage: float = 0.8
    rule: Rule | Decide = field(default_factory=Matched)
    on_failure: Literal["stop", "hold"] = "stop"
    signals: Callable[[pd.DataFrame], Dated] | None = None
    delay: Duration | None = None
    max_age: Duration | None = None

    def __post_init__(self) -> None:
        plan_of(self)
        parse_rule(self.rebalance)
        check_choice("on_failure", self.on_failure, ("stop", "hold"))
        if isinstance(self.modes, Iterable) and not isinstance(self.modes, str):
            object.__setattr__(self, "modes", tuple(self.modes))
        if isinstance(self.rule, type) or not (isinstance(self.rule, Rule) or callable(self.rule)):
            raise InputError(
                f"rule must be a rule, such as rules.Matched(), or a function: not {self.rule!r}."
            )
        if not (self.signals is None or callable(self.signals)):
            raise InputError("signals must be a function of a table, such as lambda table: table.diff().")


def plan_of(strategy: Strategy) -> FitSettings:
    return FitSettings(
        window=strategy.window,
        refit=strategy.refit,
        lag=strategy.lag,
        horizon=strategy.horizon,
        expanding=strategy.expanding,
        demean=strategy.demean,
        min_coverage=strategy.min_coverage,
        cleaning=cleaning_settings(strategy.method, strategy.horizon, strategy.cleaning),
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


def panel_of(strategy: Strategy, factors: Dated | None, returns: Dated) -> Panel:
    """The strategy's signals of the factors, or of the returns if there are none, on the returns' dates."""
    table = returns if factors is None else factors
    if strategy.signals is not None:
        table = _causal(strategy.signals, as_dated_frame(table, "returns" if factors is None else "factors"))
    return make_panel(table, returns, delay=strategy.delay, max_age=strategy.max_age)


def _causal(signals: Callable[[pd.DataFrame], Dated], table: pd.DataFrame) -> pd.DataFrame:
    """Apply the function, and check at one date that it gives the same when later rows are hidden."""
    whole = as_dated_frame(signals(table.copy()), "The result of signals")
    early = table.iloc[: max(len(table) * 7 // 8, 1)]
    with warnings.catch_warnings(action="ignore"):
        part = as_dated_frame(signals(early.copy()), "The result of signals").loc[: early.index[-1]]
    # A row that exists only when later ones do has looked ahead too.
    after = whole.loc[: early.index[-1], whole.columns.intersection(part.columns)]
    before = part.reindex_like(after)
    moved = ~np.isclose(
        before, after, rtol=1e-7, atol=1e-9 * after.abs().mean().fillna(0).to_numpy(), equal_nan=True
    )
    if moved.any():
        raise InputError(
            f"The signals look ahead: {first_cell(after, moved)} changes when the rows after "
            f"{show_date(early.index[-1])} are hidden. Use only past rows, as quantxcov.signals do."
        )
    return whole
