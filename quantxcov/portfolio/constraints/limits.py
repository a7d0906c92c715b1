"""Limits on positions, leverage, trading and risk."""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from quantxcov._checks import check_choice, check_number, check_volatility
from quantxcov._typing import Floats, Integers
from quantxcov._words import name_some
from quantxcov.errors import InputError
from quantxcov.portfolio.constraints.base import Constraint, check_known, check_unique
from quantxcov.portfolio.costs import per_asset
from quantxcov.portfolio.decision import Decision

if TYPE_CHECKING:
    from quantxcov.portfolio.optimiser.portfolio import Portfolio

Limit: TypeAlias = "float | Mapping[Hashable, float] | pd.Series[float] | None"


@dataclass(frozen=True)
class LongOnly(Constraint):
    """No short position in an asset that can be traded."""

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return Bounds(lower=0.0).build(portfolio)


@dataclass(frozen=True)
class Budget(Constraint):
    """The weights add up to `total`. The rest is cash."""

    total: float = 1.0

    def __post_init__(self) -> None:
        check_number("total", self.total)

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return [portfolio.net == self.total]


@dataclass(frozen=True)
class DollarNeutral(Constraint):
    """Long and short positions have the same value."""

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return [portfolio.net == 0]


@dataclass(frozen=True)
class MaxGross(Constraint):
    """The absolute weights add up to at most `limit`."""

    limit: float

    def __post_init__(self) -> None:
        check_number("limit", self.limit, positive=True)

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return [portfolio.gross <= self.limit]


@dataclass(frozen=True)
class MaxTurnover(Constraint):
    """Purchases plus sales on one date come to at most `limit`, forced sales included.

    Attributes:
        exempt_entry: lift the limit while nothing is held, so that a fully invested portfolio can start.
    """

    limit: float
    _: KW_ONLY
    exempt_entry: bool = False

    def __post_init__(self) -> None:
        check_number("limit", self.limit, 0)
        check_choice("exempt_entry", self.exempt_entry, (False, True))

    def build(self, portfolio: "Portfolio") -> list[Any]:
        if self.exempt_entry and portfolio.choice(lambda decision: not decision.holdings.any()):
            return []
        return [portfolio.turnover <= self.limit]


@dataclass(frozen=True)
class MaxVolatility(Constraint):
    """The annual volatility, by the rule's risk model, is at most `limit` (0.1 is 10%)."""

    limit: float

    def __post_init__(self) -> None:
        check_volatility("The limit of MaxVolatility", self.limit)

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return [portfolio.volatility / self.limit <= 1]


@dataclass(frozen=True)
class Bounds(Constraint):
    """Each asset that can be traded has a weight between `lower` and `upper`.

    Each is one number, numbers by asset, or None. An asset left out has no limit on that side.
    """

    lower: Limit = None
    upper: Limit = None

    def __post_init__(self) -> None:
        _store_limits(self)

    def build(self, portfolio: "Portfolio") -> list[Any]:
        def side(sign: int, places: Integers, limits: Floats) -> Any:
            def today(decision: Decision) -> Floats:
                # An asset that cannot be traded gets a limit that its position is sure to meet.
                return np.where(decision.eligible[places], limits, np.abs(decision.holdings[places]) + 1)

            return sign * portfolio.weights[places] <= portfolio.parameter(today)

        return [side(*found) for found in _sides(self, portfolio.assets, "assets")]


@dataclass(frozen=True)
class GroupBounds(Constraint):
    """The net weight of each group lies between `lower` and `upper`.

    Attributes:
        groups: the group of each asset, by label. An asset left out belongs to none.
        lower, upper: one number, numbers by group, or None. A group left out has no limit on that side.
    """

    groups: "Mapping[Hashable, Hashable] | pd.Series[Any]"
    lower: Limit = None
    upper: Limit = None

    def __post_init__(self) -> None:
        if not isinstance(self.groups, Mapping | pd.Series) or not len(self.groups):
            raise InputError(
                "groups must give the group of each asset, as in {'AAPL': 'tech', 'XOM': 'oil'}."
            )
        groups = _as_dict(self.groups, "groups")
        if bad := [asset for asset, group in groups.items() if not np.isscalar(group) or pd.isna(group)]:
            raise InputError(
                f"groups must give one group's name for each asset, and does not for {name_some(bad)}. "
                "Write it as in {'AAPL': 'tech', 'XOM': 'oil'}."
            )
        object.__setattr__(self, "groups", groups)
        _store_limits(self)

    def build(self, portfolio: "Portfolio") -> list[Any]:
        groups = dict(self.groups.items())
        check_known(groups, portfolio.assets, "GroupBounds")
        names = pd.Index(list(dict.fromkeys(groups.values())))
        members = np.zeros((len(names), len(portfolio.assets)))
        for asset, group in groups.items():
            members[names.get_loc(group), portfolio.assets.get_loc(asset)] = 1.0
        return [
            sign * members[places] @ portfolio.weights <= limits
            for sign, places, limits in _sides(self, names, "groups")
        ]


def _as_dict(values: "Mapping[Hashable, Any] | pd.Series[Any]", name: str) -> dict[Hashable, Any]:
    """A copy that later edits cannot reach, and whose repr is whole."""
    if isinstance(values, pd.Series):
        check_unique(values.index, name)
    return dict(values.items())


def _store_limits(bounds: Bounds | GroupBounds) -> None:
    if bounds.lower is None and bounds.upper is None:
        raise InputError(f"{type(bounds).__name__} needs lower, upper or both.")
    for name, value in (("lower", bounds.lower), ("upper", bounds.upper)):
        if isinstance(value, Mapping | pd.Series):
            object.__setattr__(bounds, name, _as_dict(value, name))
            for label, limit in value.items():
                check_number(f"{name} of {label}", limit)
        elif value is not None:
            check_number(name, value)
    named = [label for side in (bounds.lower, bounds.upper) if isinstance(side, dict) for label in side]
    labels = pd.Index(list(dict.fromkeys(named)) or ["every one"])
    lower, upper = limit_arrays(bounds, labels)
    if (lower > upper).any():
        raise InputError(
            f"{type(bounds).__name__}: lower is above upper for {name_some(labels[lower > upper])}. "
            "Swap or correct them."
        )


def limit_arrays(bounds: Bounds | GroupBounds, labels: pd.Index) -> tuple[Floats, Floats]:
    """The lower and the upper limit of each label, infinite where there is none."""
    return (
        per_asset(-np.inf if bounds.lower is None else bounds.lower, labels, "lower", -np.inf),
        per_asset(np.inf if bounds.upper is None else bounds.upper, labels, "upper", np.inf),
    )


def _sides(bounds: Bounds | GroupBounds, labels: pd.Index, kind: str) -> list[tuple[int, Integers, Floats]]:
    """The finite limits, each side as `sign * value[places] <= limits`."""
    for value in (bounds.lower, bounds.upper):
        if isinstance(value, dict):
            check_known(value, labels, type(bounds).__name__, kind)
    sides = []
    for sign, limits in zip((-1, 1), limit_arrays(bounds, labels), strict=True):
        if len(places := np.flatnonzero(np.isfinite(limits))):
            sides.append((sign, places, sign * limits[places]))
    return sides
