"""The options of `quantxcov weights` that read an account, and turn its trades into orders."""

from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from quantxcov.cli.data import Data, Reading, check_has_file, count_or_text, flags_of
from quantxcov.cli.groups import group, option
from quantxcov.cli.printing import collected_notes, note
from quantxcov.errors import InputError
from quantxcov.files import read_holdings
from quantxcov.files.holdings import account_of, quotes_in
from quantxcov.files.options import Options
from quantxcov.trading.orders import Orders, Prices, orders_for
from quantxcov.trading.target import Target


@dataclass(frozen=True)
class HoldingsReading:
    percent: bool = option("The holdings are in percent.", default=False)
    decimal: str | None = option("Their decimal mark.", "MARK")
    encoding: str | None = option("Their encoding.", "NAME")
    dayfirst: bool | None = option("The order of their dates, if they have any.", off="monthfirst")
    identifier: str | None = option("Their column that names the assets.", "NAME")
    date_format: str | None = option("A strptime format, for dates that are not recognised.", "FORMAT")
    table: str | None = option("If they are dated, which of several tables.", "NAME")
    field: str | None = option("If they are dated, which column of a long table.", "NAME")
    layout: str | None = option("If they are dated, wide or long.", "KIND")

    def read(self, path: Path, prices: "Prices | None", value: float | None) -> "pd.Series[float]":
        """The weights. Shares are valued at each asset's last price."""
        last = prices.ffill().iloc[-1] if isinstance(prices, pd.DataFrame) else prices
        options = asdict(self) | {"table": count_or_text(self.table)}
        return read_holdings(path, **options, prices=last, value=value)


@dataclass(frozen=True)
class AccountOptions:
    holdings: Path | None = option(
        "Current holdings: a broker's export, or asset and weight. It is read with --holdings-... options, "
        "such as --holdings-percent and --holdings-identifier.",
        "FILE",
    )
    reading: HoldingsReading = group(HoldingsReading, "holdings_", hidden=True)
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
        """The holdings, and the table of --order-prices. Both files go on the record of the data."""
        held: pd.Series[float] | None = None
        traded: Prices | None = None
        check_has_file("order-prices", self.order_prices, reading := self.price_reading)
        if self.order_prices is not None:
            with flags_of("order-prices"):
                listed = quotes_in(
                    self.order_prices, Options(decimal=reading.decimal, encoding=reading.encoding)
                )
                traded = listed or reading.read(self.order_prices)
            data.enter("order_prices", self.order_prices, reading)
        if self.holdings is not None:
            prices = data.prices if traded is None else traded
            with flags_of("holdings", shared=("value", "order-prices")):
                held = self.reading.read(self.holdings, prices, self.value)
            data.enter("holdings", self.holdings, self.reading)
        return held, traded

    def orders(
        self, target: Target, data: Data, held: "pd.Series[float] | None", traded: "Prices | None"
    ) -> Orders | None:
        """None if nothing asks for them, or gives the account a value."""
        is_asked = any(given is not None for given in (self.value, traded, self.lot, self.minimum))
        if not is_asked and "value" not in account_of(held):
            return None
        if traded is None and data.prices is None:
            if is_asked:
                raise InputError(
                    "Orders need traded prices, and returns have none. Give --order-prices FILE."
                )
            note("There are no orders, since returns have no prices. For orders, give --order-prices FILE.")
            return None
        prices, lot = data.prices if traded is None else traded, 1 if self.lot is None else self.lot
        with collected_notes():  # they are shown under the orders
            return orders_for(target, prices, self.value, lot, self.minimum or 0.0, is_history=traded is None)
