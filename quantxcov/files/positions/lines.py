"""`Line`: one row of a list of positions, and what its numbers imply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from quantxcov.files import numerals
from quantxcov.files.positions import labels
from quantxcov.files.positions.headings import sizes_of
from quantxcov.files.positions.request import DRIFT
from quantxcov.files.positions.sections import Section
from quantxcov.files.positions.words import SECURITY_NUMBERS, WHAT_WAS_PAID
from quantxcov.files.rows import Row
from quantxcov.files.vocabulary import simplify

_CONTRACT_SIZES = (1e-4, 1e-3, 5, 10, 20, 25, 50, 250, 500, 1000, 2000, 5000, 10_000, 100_000, 125_000)
# "other" is a figure that is no part of the account, such as buying power.
# "blank" has a symbol and no amount.
Kind = Literal["position", "cash", "total", "lot", "other", "blank"]


@dataclass(eq=False)
class Line:
    """One row of a list. A number that it lacks is NaN, and a text is empty.

    Attributes:
        symbol: the asset's cell.
        name: the symbol, or else the row's words.
        currency: that of the row, by its own column or, for cash, its name.
        price_unit, value_unit: the currency or fraction that the cell or its heading names.
        rounding: half of the last digit of each number.
        title, follows_title: the last row without numbers above it, and whether that is the very next.
        unit, held_in: the currency or fraction of its price and of its amount, once they are worked out.
        exchange_rate: the account's currency for one unit of its amount.
        is_quoted: whether the file values it, and not the user's prices.
    """

    section: Section
    row: Row
    symbol: str
    name: str
    description: str
    asset_class: str
    currency: str
    price_unit: str
    value_unit: str
    quantity: float
    price: float
    value: float
    multiplier: float
    rate: float
    rounding: dict[str, float]
    title: str
    follows_title: bool
    weight: float = math.nan
    kind: Kind = "position"
    unit: str = ""
    held_in: str = ""
    exchange_rate: float = 1.0
    is_quoted: bool = True

    @property
    def is_owned(self) -> bool:
        return self.kind in ("position", "cash")

    @property
    def is_future(self) -> bool:
        return self.kind == "position" and labels.is_future_class(self.asset_class)

    @property
    def is_share(self) -> bool:
        """Whether one of it should be worth its price. A contract is worth a round multiple of that."""
        if labels.is_contract_class(self.asset_class) or labels.is_contract_symbol(self.name):
            return False
        is_sized = any(math.isclose(self.ratio, size, rel_tol=1e-4) for size in _CONTRACT_SIZES)
        # Accrued interest, or a mark that is not the last price, moves the two usual sizes.
        is_usual = any(math.isclose(self.ratio, size, rel_tol=2 * DRIFT) for size in (0.01, 100))
        return labels.is_share_symbol(self.symbol) or not (is_sized or is_usual)

    @property
    def amount(self) -> float:
        """Its value as written, or else as its quantity and price give it."""
        if not math.isnan(self.value):
            return self.value
        if self.kind == "cash":
            return self.quantity
        return 0.0 if self.quantity == 0 else self.quantity * self.price * self.multiplier

    @property
    def implied_price(self) -> float:
        """Its value over its quantity."""
        return self.value / (self.quantity or math.nan)

    @property
    def known_price(self) -> float:
        """Its price as written, or else the implied one."""
        return self.implied_price if math.isnan(self.price) else self.price

    @property
    def worth(self) -> float:
        """Its amount in the account's currency."""
        return self.amount * self.exchange_rate if self.amount else 0.0

    @property
    def ratio(self) -> float:
        """Its value over its quantity times its price."""
        return self.value / (self.quantity * self.price * self.multiplier or math.nan)

    @property
    def slack(self) -> float:
        """How far rounding may have moved its amount."""
        return self._product_slack if math.isnan(self.value) else self.rounding["value"]

    @property
    def is_product(self) -> bool:
        """Whether its value is its quantity times its price, to their last digits, or one is missing."""
        gap = abs(self.value - self.quantity * self.price * self.multiplier)
        return self.kind == "cash" or not gap > self._product_slack + self.rounding["value"]

    @property
    def _product_slack(self) -> float:
        # Whole quantities and prices are exact.
        count, price = (self.rounding[role] % 0.5 for role in ("quantity", "price"))
        slack = (abs(self.quantity) * price + abs(self.price) * count) * self.multiplier
        return 0.005 if math.isnan(slack) else slack + 0.005

    @property
    def is_priced(self) -> bool:
        """Whether it has a price of its own, as no sum has."""
        return not math.isnan(self.price * self.quantity)

    def known_as(self, symbols: Mapping[str, str], name: str = "") -> str:
        """The user's name for it, by its own, by its ISIN and the like, or by its description."""
        keys = (name or self.name, *self.identifiers, self.description) if symbols else ()
        return next((symbols[key] for key in keys if key in symbols), name or self.name)

    @property
    def names_unit(self) -> bool:
        return bool(self.currency or self.price_unit or self.value_unit)

    @property
    def identifiers(self) -> tuple[str, ...]:
        """Its ISIN, CUSIP and the like."""
        header = self.section.header.cells
        cells = [self.row.cell(at) for at, word in enumerate(header) if simplify(word) in SECURITY_NUMBERS]
        return tuple(cell for cell in cells if not numerals.is_missing(cell))

    @property
    def other_numbers(self) -> list[float]:
        """What the cells that have no role may be, as numbers."""
        used = set(self.section.columns.values())
        return [size for at, cell in enumerate(self.row.cells) if at not in used for size in sizes_of(cell)]

    @property
    def cost(self) -> list[str]:
        """The cells that say what was paid."""
        header = self.section.header.cells
        return [self.row.cell(at) for at, word in enumerate(header) if WHAT_WAS_PAID.search(word)]


def worth_of(lines: list[Line]) -> float:
    return sum(line.worth for line in lines)


def slack_of(lines: list[Line]) -> float:
    """How far rounding may have moved their sum, in the account's currency."""
    return sum(line.slack * line.exchange_rate for line in lines)
