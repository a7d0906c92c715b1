"""The settings that decide which fits a walk makes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from quantxcov._checks import check_choice, check_count, check_number
from quantxcov.cleaning.settings import MINIMUM_ROWS, Method, Settings
from quantxcov.data.calendars import parse_rule


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """Runs with equal plans make the same fits of the same data. `walk_forward` documents the fields."""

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


def cleaning_settings(method: Method | None, horizon: int, options: Mapping[str, Any]) -> Settings:
    """Targets that overlap fool every cleaner but purged blocks, so these are the default for them."""
    overlap = check_count("horizon", horizon) - 1
    if method is None:
        method = "cv" if overlap else "loo"
    return Settings.from_options(method, {"purge": overlap, **options} if method == "cv" else options)
