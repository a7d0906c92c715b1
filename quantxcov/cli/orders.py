"""The options of `quantxcov weights` that read an account, and turn its trades into orders."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from quantxcov._words import name_some, show_date
from quantxcov.cli.data import Data, Reading, count_or_text, file_record, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.printing import collected_notes, note
from quantxcov.data.frames import places_among
from quantxcov.errors import InputError
from quantxcov.files import read_holdings
from quantxcov.files.holdings import account_of, quotes_in
from quantxcov.files.options import Options
from quantxcov.trading.orders import FAR_APART, Orders, Prices
from quantxcov.trading.target import Target


@dataclass(frozen=True)
class _HoldingsReading:
    percent: bool = option("The holdings are in percent.", default=False)
    decimal: str | None = option("Their decimal mark.", "MARK")
    encoding: str | None = option("Their encoding.", "NAME")
    dayfirst: bool | None = option("The order of their dates, if they have any.", off="monthfirst")
    identifier: str | None = option("Their column that names the assets.", "NAME")
    date_format: str | None = option("A strptime format, for dates that are not recognised.", "FORMAT")
    table: str | None = option("If they are dated, which of several tables.", "NAME")
    field: str | None = option("If they are dated, which column of a long table.", "NAME")
    layout: str | None = option("If they are dated, wide or long.", "KIND")


@dataclass(frozen=True)
class AccountOptions:
    holdings: Path | None = option("Current holdings: a broker's export, or asset and weight.", "FILE")
    reading: _HoldingsReading = group(_HoldingsReading, "holdings_")
    outside: str | None = option("keep or sell any holding that is outside the universe.", "WHAT")
    value: float | None = option("The account's value with its cash, if the holdings lack it.", "X")
    order_prices: Path | None = option(
        "Traded prices for the orders: a list, or dates x assets. Default: the broker's, and else the "
        "last of --prices. It is read with --order-prices-... options.",
        "FILE",
    )
    price_reading: Reading = group(Reading, "order_prices_", hidden=True)
    lot: int | None = option("The shares in a lot. Default: 1.", "N")
    minimum: float | None = option("Leave out orders worth less than this, in money.", "X")

    def read(self, data: Data) -> "tuple[pd.Series[float] | None, Prices | None]":
        """The holdings, and the table of --order-prices."""
        held: pd.Series[float] | None = None
        traded: Prices | None = None
        if self.order_prices is not None:
            with flags_of("order-prices") as notes:
                reading = self.price_reading
                listed = quotes_in(
                    self.order_prices, Options(decimal=reading.decimal, encoding=reading.encoding)
                )
                traded = listed or reading.read(self.order_prices)
            for text in notes:
                note(text)
        if self.holdings is not None:
            prices = data.prices if traded is None else traded
            last = prices.ffill().iloc[-1] if isinstance(prices, pd.DataFrame) else prices
            with flags_of("holdings", shared=("value", "order-prices")) as notes:
                options = asdict(self.reading) | {"table": count_or_text(self.reading.table)}
                held = read_holdings(self.holdings, **options, prices=last, value=self.value)
            for text in notes:
                note(text)
        return held, traded

    def orders(
        self, target: Target, data: Data, held: "pd.Series[float] | None", traded: "Prices | None"
    ) -> Orders | None:
        """None if nothing asks for them, or gives the account a value."""
        account, source, doubts = account_of(held), "", list[str]()
        is_asked = any(given is not None for given in (self.value, traded, self.lot, self.minimum))
        if not is_asked and "value" not in account:
            return None
        if traded is None and data.prices is None:
            if is_asked:
                raise InputError(
                    "Orders need traded prices, and returns have none. Give --order-prices FILE."
                )
            note("There are no orders, since returns have no prices. For orders, give --order-prices FILE.")
            return None
        if traded is None:
            assert data.prices is not None
            traded, source, doubts = _with_the_brokers(data.prices, account.get("prices", {}))
        with collected_notes():
            orders = target.orders(
                traded, self.value, lot=1 if self.lot is None else self.lot, minimum=self.minimum or 0.0
            )
        if self.order_prices is None:
            orders.notes = (source, *doubts, *orders.notes[1:])
        return orders

    def record(self) -> dict[str, Any]:
        files = {"holdings": self.holdings, "order_prices": self.order_prices}
        return {name: file_record(path) for name, path in files.items() if path}


def _with_the_brokers(prices: pd.DataFrame, marks: dict[str, float]) -> tuple[pd.DataFrame, str, list[str]]:
    """A broker's prices are traded ones, where a history's may be adjusted. Also what to say of them."""
    places, table = places_among(pd.Index(list(marks), dtype=object), prices.columns), prices.copy()
    known = pd.Series(marks, dtype=float)[places >= 0]
    gaps = known.rdiv(prices.ffill().to_numpy()[-1, places[places >= 0]]) - 1
    table.iloc[-1, places[places >= 0]] = known.to_numpy()
    source = (
        f"Orders use {'the prices in the holdings, and for other assets ' * bool(marks)}the history's closes "
        f"of {show_date(prices.index[-1])}. Those are right only if that row is not adjusted; if it is, give "
        "traded prices as --order-prices FILE."
    )
    doubt = (
        f"The history's last prices of {name_some(gaps.index[gaps.abs() > FAR_APART])} are over "
        f"{FAR_APART:.0%} from the broker's. Either the history is adjusted, or one of the two is old."
    )
    return table, source, [doubt] * bool((gaps.abs() > FAR_APART).any())
