"""A target's trades, as orders for whole shares."""

import os
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from quantxcov._checks import check_number
from quantxcov._foreign import by_asset, described
from quantxcov._messages import Message, option
from quantxcov._notes import Note, warn_of
from quantxcov._output import to_csv_text, write_file
from quantxcov._shown import Shown
from quantxcov._typing import Floats, Mask
from quantxcov._words import name_some, show_date
from quantxcov.data.frames import as_dated_frame, dates_of, places_among
from quantxcov.data.frequencies import weekdays_between
from quantxcov.data.slips import on_slips
from quantxcov.data.unindexed import by_date_or_asset
from quantxcov.errors import InputError
from quantxcov.portfolio.costs import PerAsset
from quantxcov.trading.holdings import placed
from quantxcov.trading.rounding import Ticket, is_whole

if TYPE_CHECKING:
    from quantxcov.trading.target import Target

Prices: TypeAlias = "Mapping[Hashable, float] | pd.Series[float] | pd.DataFrame"

# Yesterday's close, with a holiday between, is the oldest that is the last.
_FRESH_WEEKDAYS = 2
# Prices or account values that differ by more than this are not one day apart.
_FAR_APART = 0.1


class Orders(Shown, pd.DataFrame):
    """A row for each asset of a target. Any table made from it is a plain frame.

    The columns are `side` ("buy", "sell" or ""), `shares` (negative to sell), `price`, `value` (signed as the
    shares are), the estimated `cost`, and the `weight` that results beside its `target`.

    Attributes:
        date: the target's.
        cash: what is left after the orders and their costs.
        distance: the sum of the absolute differences between `weight` and `target`.
        notes: which prices were used, and anything doubtful.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(periods=300, factors=3, assets=4)[:2]
        >>> target = qx.target_weights(factors, returns, qx.Strategy(window=250, rule=qx.rules.EqualWeight()))
        >>> orders = target.orders({"A1": 30.0, "A2": 45.0, "A3": 110.0, "A4": 240.0}, value=10_000)
        >>> orders["shares"].astype(int).to_dict()
        {'A1': 83, 'A2': 56, 'A3': 23, 'A4': 10}
        >>> round(float(orders.cash), 2), round(float(orders.distance), 3)
        (60.0, 0.016)
    """

    _metadata: ClassVar[list[str]] = ["date", "cash", "distance", "notes", "_as_made"]
    date: pd.Timestamp
    cash: float
    distance: float
    notes: tuple[str, ...]
    _as_made: pd.DataFrame

    # The summary holds only for the orders as they were made.
    def __repr__(self) -> str:
        return super().__repr__() if self._as_made.equals(self) else repr(pd.DataFrame(self))

    def _repr_html_(self) -> str:
        return super()._repr_html_() if self._as_made.equals(self) else pd.DataFrame(self).to_html()

    def _as_csv(self) -> str:
        # Sales come first, since their proceeds pay for the purchases.
        trades = pd.concat([self[self["shares"] < 0], self[self["shares"] > 0]])
        return to_csv_text(trades.round({"value": 2, "cost": 2}).assign(date=self.date))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the rows that trade, sales first, and the date, as a CSV file, whole or not at all."""
        write_file(path, self._as_csv())


def orders_for(
    target: "Target",
    prices: "Prices | None",
    value: float | None,
    lot: PerAsset,
    minimum: float,
    *,
    is_history: bool = False,
) -> Orders:
    """`is_history` says that the prices are a table that may be adjusted, so a broker's come first."""
    check_number("minimum", minimum, 0)
    prices, lot = by_date_or_asset(prices, "prices"), by_asset(lot, "lot")
    assets, account = target.weights.index, target._account or {}
    weights, holdings = target.weights.to_numpy(), target.holdings.to_numpy()
    trading, marks = weights != holdings, _by_asset(account.get("prices", {}), assets, "prices")
    quotes, source, doubts = _quotes(prices, marks, target, trading, is_history)
    shares = _by_asset(account.get("shares", {}), assets, "shares")
    value = _value(value, account.get("value"), np.nansum(shares * (quotes - marks)), doubts)
    # Counts that a broker gave are exact, where its weights are rounded and as old as its prices.
    held = np.where(np.isnan(shares * quotes), holdings * value, shares * quotes)

    spread, impact = target._rates if target._rates else np.zeros((2, len(assets)))
    ticket = Ticket(
        held=(held / quotes)[trading],
        wanted=(weights * value / quotes)[trading],
        prices=quotes[trading],
        lots=_lots(lot, assets, doubts)[trading],
        spread=spread[trading],
        impact=impact[trading],
        minimum=minimum,
    )
    # A target that borrows is meant to. Any other must not, even by its costs.
    cash, may_borrow = value - held.sum(), weights.sum() > 1 + 1e-6 and trading.any()
    bought, costs = np.zeros((2, len(assets)))
    bought[trading] = ticket.orders(np.inf if may_borrow else cash + 1e-12 * value)
    costs[trading] = ticket.costs(bought[trading])
    values = np.where(trading, bought * quotes, 0.0) + 0.0
    table = {
        "side": np.select([bought > 0, bought < 0], ["buy", "sell"], ""),
        "shares": bought.astype(np.int64),
        "price": quotes,
        "value": values,
        "cost": costs,
        "weight": (held + values) / value,
        "target": weights,
    }
    orders = Orders(table, assets)
    orders.date, orders.distance = target.date, float(np.abs((held + values) / value - weights).sum())
    orders.cash = float(cash - values.sum() - costs.sum())
    if not may_borrow and -1e-9 * value < orders.cash < 0:
        orders.cash = 0.0
    elif not may_borrow and orders.cash < 0:
        doubts.append("The account is overdrawn already, and what the target sells cannot cover that.")
    if (guessed := trading & (weights == 0) & np.isnan(shares) & ~is_whole(held / quotes)).any():
        doubts.append(
            f"The shares held of {name_some(assets[guessed])} were worked out from weights, and are wrong if "
            "prices have moved since. Check these closing orders, or give holdings with quantities."
        )
    if target._capital and abs(np.log(value / target._capital)) > 2 * _FAR_APART:
        doubts.append(
            f"The target weighed impact and volume for a capital of {target._capital:,.0f}, but the account "
            f"is worth {value:,.0f}. Give that as the capital of its costs."
        )
    doubts = [Note("doubtful_orders", doubt) for doubt in doubts]
    orders.notes, orders._as_made = (Note("order_prices", source), *doubts), orders.copy()
    warn_of(doubts, stacklevel=4)
    return orders


def _by_asset(values: "Mapping[Hashable, float] | pd.Series[float]", assets: pd.Index, name: str) -> Floats:
    """NaN for an asset that has none. Other labels are ignored."""
    _, given, places = placed(values, assets, name)
    found = np.full(len(assets), np.nan)
    found[places[places >= 0]] = given[places >= 0]
    return found


def _lots(lot: PerAsset, assets: pd.Index, doubts: list[str]) -> Floats:
    if isinstance(lot, Mapping | pd.Series):
        labels, _, places = placed(lot, assets, "lot")
        if len(unknown := labels[places < 0]):
            doubts.append(f"lot names assets that the target lacks: {name_some(unknown)}.")
        lots = np.nan_to_num(_by_asset(lot, assets, "lot"), nan=1.0)
    else:
        check_number("lot", lot)
        lots = np.full(len(assets), float(lot))
    if (wrong := (lots < 1) | (lots != np.round(lots))).any():
        raise InputError(f"A lot must be a whole number of shares, at least 1: not {lots[wrong][0]:g}.")
    return lots


def _quotes(
    prices: "Prices | None", marks: Floats, target: "Target", trading: Mask, is_history: bool
) -> tuple[Floats, str, list[str]]:
    """Each asset's price, a sentence on where they came from, and what is doubtful in them."""
    assets, doubts = target.weights.index, list(_on_old_target(target))
    at_marks = ~np.isnan(marks) & is_history
    if isinstance(prices, pd.DataFrame):
        said: list[str] = []
        table = as_dated_frame(prices, "prices", "traded price", said)
        which = (
            "the history's closes"
            if is_history
            else f"the last {'closes' if said else 'prices'} in the table given,"
        )
        source = f"{which} of {show_date(table.index[-1])}"
        traded = table.loc[:, places_among(table.columns, assets[trading]) >= 0]
        doubts += on_slips(traded / traded.ffill().shift() - 1, ", that of the account's value")
        given = _by_asset(table.ffill().iloc[-1], assets, "prices")
        ages = pd.Series(table.notna().to_numpy()[::-1].argmax(axis=0), table.columns, dtype=float)
        rows = len(table) - 1 - np.nan_to_num(_by_asset(ages, assets, "prices")).astype(np.intp)
        doubts += _on_stale(dates_of(table)[rows], trading & ~np.isnan(given) & ~at_marks, target)
    elif isinstance(prices, Mapping | pd.Series):
        source, given = "the prices given", _by_asset(prices, assets, "prices")
    elif prices is None:
        source, given = "the prices in the holdings' file", marks
    else:
        raise InputError(
            "prices must be a Series or a dict by asset, or a table of dates x assets, not "
            f"{described(prices)}."
        )
    # A quote for a bond, an option or a foreign listing is not what one of them is worth.
    contracts = dict.fromkeys((target._account or {}).get("contracts", ()), 1.0)
    given = np.where(np.isnan(_by_asset(contracts, assets, "contracts")), given, np.nan)
    quotes = np.where(np.isnan(given) | at_marks, marks, given)
    if (lacking := trading & ~((quotes > 0) & (quotes < np.inf))).any():
        raise InputError(
            f"Orders need a price above 0 for {name_some(assets[lacking])}. Give each one's traded price."
        )
    if (apart := np.abs(np.log(np.where(given > 0, given, np.nan) / np.abs(marks))) > _FAR_APART).any():
        whose = "history's last prices" if is_history else "prices"
        doubts.append(
            f"The {whose} of {name_some(assets[apart])} are over {_FAR_APART:.0%} "
            "from those in the holdings' file. They may be adjusted, in other units or across a split, or "
            "one of the two may be old."
        )
    if is_history:
        first = "the prices in the holdings, and for other assets " if at_marks.any() else ""
        taken = (
            f"Orders use {first}{source}. Those are right only if that row is not adjusted; if it is, give "
            "traded prices as --order-prices FILE."
        )
    else:
        if (borrowed := trading & np.isnan(given)).any():
            source += f", and for {name_some(assets[borrowed])} their value in the holdings' file"
        taken = f"Orders use {source}. They are taken as traded prices: adjusted ones give the wrong shares."
    return np.where(quotes > 0, quotes, np.nan), taken, doubts


def _on_stale(dates: pd.DatetimeIndex, used: Mask, target: "Target") -> Iterator[str]:
    days = dates.normalize()
    # A month's target may be dated at its end, when the market was shut or is yet to open.
    behind = weekdays_between(days, pd.DatetimeIndex([min(target.date.normalize(), _today())] * len(days)))
    if (stale := used & ((days < days.max()) | (behind > 0))).any():
        first = days[stale].min()
        yield (
            f"The last price is stale for {name_some(target.weights.index[stale])}: the oldest is of "
            f"{show_date(first)}. Check them before you send the orders."
        )


def _on_old_target(target: "Target") -> Iterator[str]:
    age = weekdays_between(pd.DatetimeIndex([target.date.normalize()]), pd.DatetimeIndex([_today()]))[0]
    if age > _FRESH_WEEKDAYS:
        yield (
            f"The last price behind this target is stale: it is of {show_date(target.date)}, "
            f"{(_today() - target.date.normalize()).days:,} days ago. Bring the data up to date."
        )


def _today() -> pd.Timestamp:
    return pd.Timestamp.today().normalize()


def _value(given: float | None, stated: float | None, moved: float, doubts: list[str]) -> float:
    """The account's, at the prices of the orders. Its positions have `moved` since it was stated."""
    now = None if stated is None else stated + moved
    if given is None and now is None:
        give = option("value", python="value=")
        raise InputError(Message("Orders need the account's value, cash included: give ", give, "."))
    value = now if given is None else given
    check_number("The account's value", value, positive=True)
    assert value is not None
    if now is not None and (value == stated or abs(value - now) <= _FAR_APART / 10 * value):
        # The gap is prices that have moved, and no cash to spend.
        return now if value == stated else min(value, now)
    if now is not None:
        doubts.append(
            f"The value given is {value:,.2f}, but the holdings' file comes to {now:,.2f} at these "
            "prices. The difference was taken as cash."
        )
    return value
