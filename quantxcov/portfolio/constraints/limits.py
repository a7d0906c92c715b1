"""Limits on the budget, leverage, trading and risk."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from quantxcov._checks import check_choice, check_number, check_volatility
from quantxcov._typing import Floats
from quantxcov.errors import InputError
from quantxcov.portfolio.constraints.base import Constraint
from quantxcov.portfolio.constraints.bounds import Bounds, Box, within
from quantxcov.portfolio.decision import Decision

if TYPE_CHECKING:
    from quantxcov.portfolio.optimiser.portfolio import Portfolio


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
class MaxTrackingError(Constraint):
    """The annual volatility against the rule's benchmark, by its risk model, is at most `limit` (0.02)."""

    limit: float

    def __post_init__(self) -> None:
        check_number("The limit of MaxTrackingError", self.limit, positive=True)
        # Mandates allow a few percent, so a limit in percent is an ordinary number, and would never bind.
        if self.limit >= 0.5:
            raise InputError(
                f"The limit of MaxTrackingError is a decimal below 0.5, not {self.limit!r}. "
                f"For {self.limit:g}%, give {self.limit / 100:g}."
            )

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return [portfolio.tracking_error / self.limit <= 1]


@dataclass(frozen=True)
class MaxParticipation(Constraint):
    """Each trade is at most `limit` of the asset's usual volume in one row (0.05 is 5%).

    It needs the `volumes` and `capital` of `Costs`. A forced sale has no limit.

    Attributes:
        exempt_entry: lift the limit while nothing is held, so that a fully invested portfolio can start.
    """

    limit: float
    _: KW_ONLY
    exempt_entry: bool = False

    def __post_init__(self) -> None:
        check_number("The limit of MaxParticipation, with 0.05 for 5%,", self.limit, maximum=1, positive=True)
        check_choice("exempt_entry", self.exempt_entry, (False, True))

    def build(self, portfolio: "Portfolio") -> list[Any]:
        return within(reach_of(self), portfolio)


def reach_of(constraint: MaxParticipation) -> Box:
    """The weights that one date's trades can reach."""

    def today(decision: Decision) -> tuple[Floats, Floats]:
        if (volume := decision.costs.volume) is None:
            raise InputError(
                "MaxParticipation needs volumes: give Costs(volumes=..., capital=...), or --volumes and "
                "--capital. Add impact=0 to charge no impact."
            )
        is_exempt = constraint.exempt_entry and not decision.holdings.any()
        reach = np.inf if is_exempt else constraint.limit * volume
        return decision.holdings - reach, decision.holdings + reach

    return today
