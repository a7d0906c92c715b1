"""The settings that decide what is forecast."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from quantxcov._checks import check_choice, check_count, check_number
from quantxcov._settings import plain
from quantxcov._typing import Dated
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cleaning.settings import MINIMUM_ROWS, CleaningOptions, Method, Settings
from quantxcov.data.alignment import Duration
from quantxcov.data.schedules import parse_rule
from quantxcov.errors import InputError

# The settings that are used up in making a panel, and their values when there is nothing to do.
PANEL_SETTINGS: dict[str, Any] = {"signals": None, "delay": None, "max_age": None}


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
        settings: dict[str, Any] = plain(self)
        settings |= settings.pop("cleaning")
        del settings["type"]
        return settings


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    """The part of a `Strategy` that forecasts read. It documents them."""

    window: int = 504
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
    signals: Callable[[pd.DataFrame], Dated] | None = None
    delay: Duration | None = None
    max_age: Duration | None = None

    def __post_init__(self) -> None:
        fit_settings(self)
        check_choice("calibrate", self.calibrate, (None, True, False))
        if isinstance(self.modes, Iterable) and not isinstance(self.modes, str):
            object.__setattr__(self, "modes", tuple(self.modes))
        if not (self.signals is None or callable(self.signals)):
            raise InputError("signals must be a function of a table, such as lambda table: table.diff().")


def fit_settings(settings: ForecastSettings, *, exact: bool = False) -> FitSettings:
    # Targets that overlap fool every cleaner but purged blocks, so these are the default for them.
    overlap, options = check_count("horizon", settings.horizon) - 1, dict(settings.cleaning)
    method = ("cv" if overlap else "loo") if settings.method is None else settings.method
    cleaning = Settings.from_options(method, {"purge": overlap, **options} if method == "cv" else options)
    names = ("window", "refit", "lag", "horizon", "expanding", "demean", "min_coverage")
    return FitSettings(**{name: getattr(settings, name) for name in names}, cleaning=cleaning, exact=exact)
