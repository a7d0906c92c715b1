"""The settings that decide what is forecast."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from quantxcov._checks import check_choice, check_count, check_number
from quantxcov._settings import plain
from quantxcov._typing import Dated
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cleaning.settings import MINIMUM_ROWS, CleaningOptions, Method, Settings
from quantxcov.data.alignment import Duration
from quantxcov.data.characteristics import Builder
from quantxcov.data.frequencies import DAILY, MONTHLY, QUARTERLY, WEEKLY, YEARLY, Frequency
from quantxcov.data.schedules import parse_rule
from quantxcov.errors import InputError
from quantxcov.forecast.steps import STEPS, Steps

# The settings that only characteristics read, and their defaults.
SCORE_SETTINGS: dict[str, Any] = {"characteristics": None, "scoring": "rank", "neutral_to": ()}
# The settings that are used up in making a panel, and their values when there is nothing to do.
PANEL_SETTINGS: dict[str, Any] = {"signals": None, "delay": None, "max_age": None, **SCORE_SETTINGS}
# What "auto" stands for. Other data takes the nearest of these frequencies.
_AUTOMATIC = ("window", "refit", "volatility_halflife")
_BY_FREQUENCY = {
    DAILY: (504, 21, 60),
    WEEKLY: (260, 4, 24),
    MONTHLY: (120, 1, 12),
    QUARTERLY: (60, 1, 8),
    YEARLY: (30, 1, 4),
}


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """Runs with equal settings make the same fits of the same panel. `walk_forward` documents the fields."""

    window: int
    refit: int | str
    lag: int
    horizon: int
    expanding: bool
    demean: bool
    min_coverage: float
    cleaning: Settings
    steps: Steps = field(default_factory=Steps)
    exact: bool = False

    def __post_init__(self) -> None:
        check_count("window", self.window, MINIMUM_ROWS)
        parse_rule(self.refit)
        check_count("lag", self.lag, 0)
        check_choice("expanding", self.expanding, (False, True))
        check_choice("demean", self.demean, (False, True))
        check_number("min_coverage", self.min_coverage, maximum=1, positive=True)

    @property
    def reach(self) -> int:
        """Rows from a pair's factors to the last of its returns."""
        return self.lag + self.horizon - 1

    @property
    def embargo(self) -> int:
        """Rows from a pair's factors to the first date whose fit may use the pair."""
        return max(self.reach, 1)

    def plain(self) -> dict[str, Any]:
        """The steps are listed only if one is taken."""
        settings: dict[str, Any] = plain(self)
        steps = settings.pop("steps")
        settings |= settings.pop("cleaning") | (steps if self.steps else {})
        del settings["type"]
        return settings


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    """The part of a `Strategy` that forecasts read. It documents them."""

    window: int | Literal["auto"] = 504
    refit: int | str = 21
    lag: int = 1
    horizon: int = 1
    expanding: bool = False
    method: Method | None = None
    cleaning: CleaningOptions = field(default_factory=CleaningOptions)
    modes: ModeChoice = None
    demean: bool = False
    calibrate: bool | None = None
    min_coverage: float = 0.8
    volatility_halflife: float | Literal["auto"] | None = None
    steady: float | None = None
    memories: Sequence[float] = (1.0,)
    shared_slope: bool = False
    static_means: bool = False
    signals: Callable[[pd.DataFrame], Dated] | None = None
    characteristics: Builder | None = None
    scoring: Literal["rank", "zscore"] = "rank"
    neutral_to: str | Sequence[str] = ()
    delay: Duration | Mapping[str, Duration] | None = None
    max_age: Duration | None = None

    def __post_init__(self) -> None:
        if isinstance(self.memories, Iterable) and not isinstance(self.memories, str):
            object.__setattr__(self, "memories", tuple(self.memories))
        if isinstance(self.delay, Mapping):
            object.__setattr__(self, "delay", {str(name): wait for name, wait in self.delay.items()})
        fit_settings(self, DAILY)
        check_choice("calibrate", self.calibrate, (None, True, False))
        if isinstance(self.modes, Iterable) and not isinstance(self.modes, str):
            object.__setattr__(self, "modes", tuple(self.modes))
        if not (self.signals is None or callable(self.signals)):
            raise InputError("signals must be a function of a table, such as lambda table: table.diff().")
        if not (self.characteristics is None or callable(self.characteristics)):
            raise InputError(
                "A strategy's characteristics must be a function of the returns, such as lambda returns: "
                "{'trend': qx.signals.momentum(returns, 252)}. Give tables to the backtest itself."
            )
        check_choice("scoring", self.scoring, ("rank", "zscore"))
        names = [self.neutral_to] if isinstance(self.neutral_to, str) else self.neutral_to or ()
        if not isinstance(names, list | tuple):
            raise InputError(f'neutral_to must be names, such as ["sector", "size"], not {names!r:.60}.')
        object.__setattr__(self, "neutral_to", tuple(dict.fromkeys(map(str, names))))

    def delay_of(self, name: str) -> Duration | None:
        """That of a characteristic, or of the "factors" or "forecasts"."""
        return self.delay.get(name) if isinstance(self.delay, Mapping) else self.delay


def _automatic(settings: ForecastSettings, frequency: Frequency) -> dict[str, Any]:
    nearest = min(_BY_FREQUENCY, key=lambda known: abs(np.log(known.step / frequency.step)))
    return {
        name: value
        for name, value in zip(_AUTOMATIC, _BY_FREQUENCY[nearest], strict=True)
        if isinstance(given := getattr(settings, name), str) and given == "auto"
    }


def fit_settings(settings: ForecastSettings, frequency: Frequency, *, exact: bool = False) -> FitSettings:
    # Targets that overlap fool every cleaner but purged blocks, so these are the default for them.
    overlap, options = check_count("horizon", settings.horizon) - 1, dict(settings.cleaning)
    method = ("cv" if overlap else "loo") if settings.method is None else settings.method
    cleaning = Settings.from_options(method, {"purge": overlap, **options} if method == "cv" else options)
    given = {one.name: getattr(settings, one.name) for one in fields(settings)} | _automatic(
        settings, frequency
    )
    steps = Steps(**{name: given[name] for name in STEPS})
    names = ("window", "refit", "lag", "horizon", "expanding", "demean", "min_coverage")
    return FitSettings(**{name: given[name] for name in names}, cleaning=cleaning, steps=steps, exact=exact)
