"""What goes wrong. Each mishap plays its own days, and says which alerts the documentation promises."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import quantxcov as qx
from backtests.evenings.desk import DELIST_AFTER, Desk
from backtests.evenings.market import Misprint


@dataclass(frozen=True)
class Expected:
    """Codes that `must` be raised, others that `may` be, and whether all else was as it should be."""

    must: tuple[str, ...] = ()
    may: tuple[str, ...] = ()
    holds: bool = True


@dataclass(frozen=True)
class Mishap:
    """`before` passes ordinary days until it can happen. An ordinary day follows, for its last alerts."""

    play: Callable[[Desk], Expected]
    before: Callable[[Desk], None] = lambda desk: None
    once: bool = False


def nothing() -> None:
    pass


def dividend(desk: Desk) -> Expected:
    desk.plant(desk.pick(), payout=0.01)
    desk.day()
    return Expected()


def split(desk: Desk, ratio: float) -> Expected:
    desk.plant(desk.pick(), ratio=ratio)
    desk.day()
    return Expected(("split",))


def late_dividend(desk: Desk) -> Expected:
    delay = desk.rng.integers(1, 4)
    desk.plant(desk.pick(), payout=0.01, delay=delay)
    for _ in range(delay):
        desk.day()
    return Expected(may=("revised_history",))


def late_split(desk: Desk, ratio: float) -> Expected:
    delay = desk.rng.integers(1, 4)
    desk.plant(desk.pick(), ratio=ratio, delay=delay)
    for _ in range(delay):
        desk.day()
    return Expected(("suspect_price", "split"), may=("revised_history",))


def revised_price(desk: Desk) -> Expected:
    """The row is one from before the first evening, so no value of the account depends on it."""
    day = desk.evenings[0] - desk.rng.integers(5, 50)
    desk.vendor.misprints.append(Misprint(desk.pick(), day, 1.02))
    desk.day(run=lambda: desk.run(desk.vendor.whole()))
    return Expected(("revised_history",))


def early_quotes(desk: Desk, **action: float) -> Expected:
    """The last row is from just before the close, and the next day may be an ex-date."""
    day = desk.market.day + 1
    for asset in desk.listed():
        desk.vendor.misprints.append(Misprint(asset, day, desk.rng.uniform(0.997, 1.003), until=day + 1))
    desk.day()
    if action:
        desk.plant(desk.pick(), **action)
    return Expected(("split",) if "ratio" in action else ())


def bad_tick(desk: Desk, lasts: float) -> Expected:
    day = desk.market.day + 1
    multiple = desk.rng.choice([0.1, 0.6, 1.5, 100])
    desk.vendor.misprints.append(Misprint(desk.pick(), day, multiple, until=day + lasts))
    desk.day()
    if np.isfinite(lasts):
        return Expected(("suspect_price",), may=("revised_history",))
    return Expected(("suspect_price", "bad_tick"))


def stale_price(desk: Desk) -> Expected:
    """For two days, since a close may well repeat once by chance."""
    asset = desk.pick()
    price = desk.market.prices()[asset]
    until = desk.market.day + 3

    def run() -> None:
        multiple = price / desk.market.prices()[asset]
        desk.vendor.misprints.append(Misprint(asset, desk.market.day, multiple, until))
        desk.run()

    desk.day(run=run)
    desk.day(run=run)
    return Expected(("stale_price",), may=("revised_history",))


def missing_price(desk: Desk, lasts: float) -> Expected:
    day = desk.market.day + 1
    desk.vendor.misprints.append(Misprint(desk.pick(), day, np.nan, until=day + lasts))
    desk.day()
    return Expected(("missing_price",), may=("revised_history",))


def delisting(desk: Desk) -> Expected:
    """The vendor drops the column after a day. Any order that was on its way goes unfilled."""
    asset = desk.pick()
    may = ("unfilled_orders",) if asset in desk.orders else ()
    desk.market.delisted[asset] = desk.market.day
    desk.day()
    desk.vendor.hidden.add(asset)
    for _ in range(DELIST_AFTER - 1):
        desk.day()
    return Expected(("missing_price", "delisting"), may)


def new_asset(desk: Desk) -> Expected:
    desk.vendor.hidden.remove(desk.newcomer)
    desk.day(run=lambda: desk.run(desk.vendor.whole()))
    return Expected(("new_assets",))


def missed_evenings(desk: Desk) -> Expected:
    for _ in range(desk.rng.integers(1, 4)):
        desk.day(run=nothing)
    return Expected(("missed_evenings",))


def missed_action(desk: Desk, **action: float) -> Expected:
    """Two evenings are missed. The last orders are filled on the first, and the second is an ex-date."""
    asset = desk.pick()
    if not desk.scenario.next_close:
        desk.day(trade=lambda: delay_orders(desk))
    desk.day(run=nothing)
    desk.plant(asset, **action)
    desk.day(run=nothing)
    must = ("split",) if "ratio" in action else ()
    if desk.scenario.next_close:
        return Expected(must, may=("missed_evenings",))
    return Expected((*must, "missed_evenings"))


def run_twice(desk: Desk) -> Expected:
    evenings = []
    desk.day(run=lambda: evenings.extend([desk.run(), desk.run(desk.table)]))
    first, second = evenings
    return Expected(holds=second.is_repeat and first.orders["shares"].equals(second.orders["shares"]))


def run_after_fills(desk: Desk) -> Expected:
    def trade() -> None:
        desk.trade()
        desk.run(desk.table)
        desk.orders.clear()

    desk.day(trade=trade)
    return Expected(("repeated_orders",))


def short_fills(desk: Desk, part: float) -> Expected:
    def trade() -> None:
        filled = {asset: np.trunc(part * shares) for asset, shares in desk.orders.items()}
        desk.orders = {asset: shares for asset, shares in filled.items() if shares}
        desk.trade()

    desk.day(trade=trade)
    return Expected(("unfilled_orders",))


def delay_orders(desk: Desk) -> None:
    desk.late_orders, desk.orders = desk.orders, {}


def late_fills(desk: Desk) -> Expected:
    """Orders for the next close are overdue for an evening. Others are filled before the next one is run."""
    desk.day(trade=lambda: delay_orders(desk))
    return Expected(("unfilled_orders",) if desk.scenario.next_close else ())


def fills_again(desk: Desk, *, cumulative: bool) -> Expected:
    counts = []

    def trade() -> None:
        desk.execute(desk.orders)
        fills = desk.unrecorded
        if not cumulative:
            desk.record()
        counts.append(len(desk.send(desk.broker.fills if cumulative else fills)) - len(desk.unrecorded))
        desk.unrecorded = []

    desk.day(trade=trade)
    return Expected(holds=counts == [0])


def forgotten_fills(desk: Desk) -> Expected:
    """The second run must take the fills into account. Off the schedule it has no orders to replace."""
    codes = []

    def run() -> None:
        desk.run()
        desk.record()
        codes.extend(alert.code for alert in desk.run(desk.table).alerts)

    if desk.scenario.next_close:
        desk.day(trade=lambda: desk.execute(desk.orders), run=run)
    else:
        desk.day(trade=lambda: desk.execute(desk.orders))
        desk.day(run=run)
    replaced = () if desk.scenario.next_close else ("orders_replaced",)
    return Expected(("unfilled_orders", *replaced), ("orders_replaced",), "unfilled_orders" not in codes)


def mistaken_fill(desk: Desk, *, whole_entry: bool) -> Expected:
    def trade() -> None:
        desk.execute(desk.orders)
        first, *others = desk.unrecorded
        recorded = desk.send([replace(first, shares=-10 * first.shares), *others])
        entry, fill = recorded.index[recorded["asset"] == first.asset][0]
        desk.journal.cancel(entry, None if whole_entry else fill)
        desk.record()

    desk.day(trade=trade)
    return Expected()


def deposit(desk: Desk, amount: float) -> Expected:
    desk.day()
    desk.broker.deposit(amount)
    desk.journal.deposit(amount, desk.market.date)
    return Expected()


def new_settings(desk: Desk) -> Expected:
    desk.costs = qx.Costs(spread_bps=desk.costs.spread_bps + 1)
    desk.day()
    return Expected(("settings_changed",))


ORDERS, REBALANCE = Desk.wait_for_orders, Desk.wait_for_rebalance
MISHAPS = {
    "dividend": Mishap(dividend),
    "split 2:1": Mishap(partial(split, ratio=2), ORDERS),
    "split 3:2": Mishap(partial(split, ratio=1.5)),
    "split 1:10": Mishap(partial(split, ratio=0.1), once=True),
    "late dividend": Mishap(late_dividend),
    "late split 2:1": Mishap(partial(late_split, ratio=2)),
    "late split 3:2": Mishap(partial(late_split, ratio=1.5)),
    "revised old price": Mishap(revised_price),
    "quotes before the close": Mishap(early_quotes),
    "quotes, then a dividend": Mishap(partial(early_quotes, payout=0.01)),
    "quotes, then a split": Mishap(partial(early_quotes, ratio=2)),
    "bad tick, corrected": Mishap(partial(bad_tick, lasts=1)),
    "bad tick, for good": Mishap(partial(bad_tick, lasts=np.inf)),
    "stale price": Mishap(stale_price),
    "missing price, supplied": Mishap(partial(missing_price, lasts=1)),
    "missing price, for good": Mishap(partial(missing_price, lasts=np.inf)),
    "delisting": Mishap(delisting, once=True),
    "new asset": Mishap(new_asset, once=True),
    "missed evenings": Mishap(missed_evenings, REBALANCE),
    "missed split": Mishap(partial(missed_action, ratio=2), ORDERS),
    "missed dividend": Mishap(partial(missed_action, payout=0.01), ORDERS),
    "run twice": Mishap(run_twice, REBALANCE),
    "run again after fills": Mishap(run_after_fills, ORDERS),
    "partial fills": Mishap(partial(short_fills, part=0.6), ORDERS),
    "no fills": Mishap(partial(short_fills, part=0.0), ORDERS),
    "fills a day late": Mishap(late_fills, ORDERS),
    "fills recorded twice": Mishap(partial(fills_again, cumulative=False), ORDERS),
    "cumulative export": Mishap(partial(fills_again, cumulative=True), ORDERS),
    "fills recorded late": Mishap(forgotten_fills, ORDERS),
    "wrong fill, cancelled": Mishap(partial(mistaken_fill, whole_entry=False), ORDERS),
    "wrong file, cancelled": Mishap(partial(mistaken_fill, whole_entry=True), ORDERS),
    "deposit": Mishap(partial(deposit, amount=150_000)),
    "withdrawal": Mishap(partial(deposit, amount=-80_000)),
    "new settings": Mishap(new_settings),
}
