"""A broker's statement -> each position's share of the account."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from quantxcov.errors import InputError
from quantxcov.files.messages import quote, quote_some
from quantxcov.files.statements import Statement

# Two figures for one amount may differ by this share of it, or of the account.
_ROUNDING = 0.005
_VALUE = "value= (--value)"


def weights_of(
    statement: Statement,
    prices: Mapping[Hashable, float] | None,
    value: float | None,
    notes: list[str],
) -> tuple["pd.Series[float]", dict[str, Any]]:
    """The weights, and what orders can use: the `shares`, their `prices` and the account's `value`."""
    held, cash = statement.positions, statement.cash
    stated, quantities = held["weight"], held["quantity"]
    known = pd.Series({str(asset): price for asset, price in (prices or {}).items()}, dtype=float)
    if len(doubtful := cash.index[cash.index.isin(known.index) & cash["value"].isna()]):
        raise InputError(
            f"{quote(doubtful[0])} may be cash or the asset of that name. Add a column of prices, with 1 "
            "for cash."
        )
    values = held["value"].fillna(quantities * held["price"].fillna(known)).mask(quantities == 0, 0.0)
    is_mixed = len(statement.currencies) > 1
    if values.isna().any() or is_mixed:
        if stated.notna().all() and len(stated):
            return stated, {"shares": quantities.dropna().to_dict()}
        if is_mixed:
            raise InputError(
                f"the amounts are in {quote_some(statement.currencies)}, and cannot be added up. Export "
                "them in one currency, or with each position's percent of the account."
            )
        raise InputError(
            f"quantities are not weights, and {quote_some(list(held.index[values.isna()]))} cannot be "
            "valued. Add a column of prices or market values, or give prices= (--order-prices)."
        )
    amounts = cash["value"].fillna(cash["quantity"])
    worth = _worth(statement, values, amounts.sum() if amounts.notna().any() else None, value, notes)
    weights = values / worth
    if (stated - weights).abs().max() > _ROUNDING:
        notes.append("the percentages are not shares of the whole account, so the values were used instead.")
    elif stated.notna().all() and value is None:
        weights = stated
    # A bond's or an option's value is not its quantity times its price, and it cannot be ordered as a share.
    each = (values / quantities).where(quantities != 0)
    plain = quantities.notna() & ~((held["price"] / each - 1).abs() > 10 * _ROUNDING)
    marks = held["price"].fillna(each)[plain & (held["price"].notna() | held["value"].notna())].dropna()
    return weights, {"shares": quantities[plain].to_dict(), "prices": marks.to_dict(), "value": float(worth)}


def _worth(
    statement: Statement,
    values: "pd.Series[float]",
    cash: float | None,
    given: float | None,
    notes: list[str],
) -> float:
    """The account's value, cash included."""
    invested, size = float(values.sum()), float(values.abs().sum() + abs(cash or 0))
    stated, worth = statement.positions["weight"].abs(), given or statement.worth
    if worth is None and statement.totals:
        label, total = list(statement.totals.items())[-1]
        sums = (total, sum(statement.totals.values()))
        if not np.isclose(
            np.subtract.outer(sums, [invested, invested + (cash or 0)]), 0, atol=_ROUNDING * size
        ).any():
            raise InputError(
                f"{quote(label or 'the last row')} is {total:,.2f}, but the rows add up to "
                f"{invested + (cash or 0):,.2f}. Some may be missing. If the rest is cash, give the "
                f"account's {_VALUE}."
            )
    if worth is None and cash is not None:
        worth = invested + cash
    if worth is None and stated.sum() > 0:
        worth = float(values.abs()[stated.notna()].sum() / stated.sum())
    if worth is None:
        if (values < 0).any():
            raise InputError(
                f"there are short positions and no cash, so the account's value is unknown. Add a row of "
                f"cash, or give {_VALUE}."
            )
        notes.append(
            f"there is no cash, so the account is taken as fully invested. If it is not, give {_VALUE}."
        )
        worth = invested
    if not worth > 0:
        raise InputError(f"the account is worth {worth:,.2f}. Correct its cash, or give {_VALUE}.")
    return worth
