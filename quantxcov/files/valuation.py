"""A broker's statement -> each position's share of the account."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from quantxcov._messages import Message, option
from quantxcov._notes import Note
from quantxcov.errors import InputError
from quantxcov.files.messages import quote, quote_some
from quantxcov.files.statements import Statement
from quantxcov.files.vocabulary import CURRENCY_CODE

# Two figures for one amount may differ by this share of it, or of the account.
_ROUNDING = 0.005
# What rounding a percent to two decimals can do.
_LAST_DIGIT = 5.1e-5
_VALUE = option("value", python="value= (--value)", flag="its value (--value)")
_PRICES = option("prices", python="prices= (--order-prices)", flag="prices (--order-prices)")


def weights_of(
    statement: Statement,
    prices: Mapping[Hashable, float] | None,
    value: float | None,
    notes: list[Note],
    *,
    as_stated: bool,
) -> tuple["pd.Series[float]", dict[str, Any]]:
    """The weights, and what orders can use. With `as_stated`, even coarse weights in the file go first.

    Orders use the `shares`, their `prices`, the account's `value`, and which of them are `contracts`: not
    worth their quantity times their quoted price, as with bonds, options and foreign listings.
    """
    held = statement.positions
    stated, quantities = held["weight"], held["quantity"]
    known = pd.Series({str(asset): price for asset, price in (prices or {}).items()}, dtype=float)
    values = held["value"].fillna(quantities * held["price"].fillna(known)).mask(quantities == 0, 0.0)
    is_mixed = len(statement.currencies) > 1
    if values.isna().any() or is_mixed:
        if stated.notna().all() and len(stated):
            return stated, {"shares": quantities.dropna().to_dict()}
        if is_mixed:
            raise _mixed(statement.currencies)
        raise InputError(
            Message(
                f"quantities are not weights, and {quote_some(list(held.index[values.isna()]))} cannot be "
                "valued. Add prices or market values, with 0 for what is worthless, or give ",
                _PRICES,
                ".",
            )
        )
    worth = _worth(statement, values, _cash(statement.cash, known.index, notes), value, notes)
    weights = values / worth
    gaps = (stated - weights).abs()
    if gaps.max() > _ROUNDING:
        notes.append(
            Note(
                "partial_percentages",
                "the percentages are not shares of the whole account, so the values were used instead.",
            )
        )
    elif (
        stated.notna().all() and value is None and (as_stated or ((gaps < _LAST_DIGIT) & (stated != 0)).all())
    ):
        weights = stated
    each = (values / quantities).where(quantities != 0)
    is_contract = (held["price"] / each - 1).abs() > _ROUNDING
    marks = held["price"].mask(is_contract).fillna(each)[held["price"].notna() | held["value"].notna()]
    return weights, {
        "shares": quantities.dropna().to_dict(),
        "prices": marks.dropna().to_dict(),
        "contracts": list(held.index[is_contract]),
        "value": float(worth),
    }


def _mixed(currencies: list[str]) -> InputError:
    return InputError(
        f"the amounts are in {quote_some(currencies)}, and cannot be added up. Export them in one currency, "
        "or with each position's percent of the account."
    )


def _cash(rows: pd.DataFrame, assets: pd.Index, notes: list[Note]) -> float | None:
    unvalued = rows.index[rows["value"].isna()]
    if len(doubtful := unvalued[unvalued.isin(assets)]):
        raise InputError(
            f"{quote(doubtful[0])} may be cash or the asset of that name. Add a column of prices, with 1 "
            "for cash."
        )
    if len(codes := sorted({code for name in unvalued for code in CURRENCY_CODE.findall(name)})) > 1:
        raise _mixed(codes)
    amounts = rows["value"].fillna(rows["quantity"]).dropna()
    if len(amounts) > 1:
        notes.append(
            Note(
                "summed_cash",
                f"added up {quote_some(list(amounts.index))} as cash of {amounts.sum():,.2f}.",
                level="routine",
            )
        )
    return float(amounts.sum()) if len(amounts) else None


def _worth(
    statement: Statement,
    values: "pd.Series[float]",
    cash: float | None,
    given: float | None,
    notes: list[Note],
) -> float:
    """The account's value, cash included."""
    worth = given or statement.worth
    _check_total(statement.totals, values, cash or 0.0, knows_worth=worth is not None)
    if worth is None and cash is not None:
        worth = float(values.sum()) + cash
    if worth is None:
        worth = _implied_worth(statement.positions, values)
    if worth is None:
        if (values < 0).any():
            raise InputError(
                Message(
                    "there are short positions and no cash, so the account's value is unknown. Add a row of "
                    "cash, or give ",
                    _VALUE,
                    ".",
                )
            )
        notes.append(
            Note(
                "no_cash",
                "there is no cash, so the account is taken as fully invested. If it is not, give ",
                _VALUE,
                ".",
            )
        )
        worth = float(values.sum())
    if not worth > 0:
        raise InputError(
            Message(f"the account is worth {worth:,.2f}. Correct its cash, or give ", _VALUE, ".")
        )
    return worth


def _check_total(
    totals: dict[str, float], values: "pd.Series[float]", cash: float, *, knows_worth: bool
) -> None:
    """The last total, or all of them together, must be the rows with or without the cash."""
    if not totals:
        return
    (label, total), rows = list(totals.items())[-1], values.sum() + np.array([0, cash])
    gaps = np.subtract.outer([total, sum(totals.values())], rows)
    if (np.abs(gaps) <= _ROUNDING * (values.abs().sum() + abs(cash))).any():
        return
    found = f"{quote(label or 'the last row')} is {total:,.2f}, but the rows add up to {rows[1]:,.2f}."
    if (gaps < 0).all():
        raise InputError(f"{found} Delete any rows that repeat others, or add a row for borrowed cash.")
    if not knows_worth:
        raise InputError(
            Message(f"{found} Some may be missing. If the rest is cash, give the account's ", _VALUE, ".")
        )


def _implied_worth(held: pd.DataFrame, values: "pd.Series[float]") -> float | None:
    """By the percentages, unless they are shares of something else: the long side, say, or one account."""
    stated = held["weight"].abs()
    if not stated.sum() > 0 or abs(stated[values > 0].sum() - 1) < _ROUNDING / 10:
        return None
    worth = float(values.abs()[stated.notna()].sum() / stated.sum())
    is_own = held["price"].notna().any() or held["value"].notna().any()
    return None if is_own and (values.abs() / worth - stated).abs().max() > _ROUNDING else worth
