"""Write the orders that take a broker's account to a strategy's target.

    python examples/daily_rebalance.py prices.csv positions.csv orders.csv --traded-prices quotes.csv

prices.csv has a row for each date and a column of adjusted closes for each asset. A backtest trades at the
prices of the last row, so run this just before the close, with the latest prices in that row. positions.csv
is the broker's export, with its cash. Shares are counted at the last row of quotes.csv, or else of
prices.csv, which must then be as traded. In orders.csv, positive shares buy.

If anything fails, the exit status is not 0 and the old orders file stays whole: check its `date` column.
"""

import argparse
import datetime as dt
import sys
from pathlib import Path

import quantxcov as qx

LIMITS = [qx.constraints.LongOnly(), qx.constraints.Budget(), qx.constraints.MaxTrackingError(0.03)]
RULE = qx.rules.MeanVariance(benchmark="equal", plan_ahead=True, constraints=LIMITS)
STRATEGY = qx.Strategy(demean=True, signals=qx.signals.demean, rule=RULE)
COSTS = qx.Costs(spread_bps=2)
SMALLEST_ORDER = 200


def prices_up_to(date, path):
    table = qx.read_table(path).loc[: date.isoformat()]
    if date not in table.index.date:
        sys.exit(f"{path} has no prices for {date}. Bring it up to date, or give --date.")
    return table


def main():
    parser = argparse.ArgumentParser(description="Write today's orders.")
    for name in ("prices", "positions", "orders"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--traded-prices", type=Path, help="default: the last row of prices")
    parser.add_argument("--value", type=float, help="the account's, if positions does not give it")
    parser.add_argument("--outside", choices=["keep", "sell"], help="for holdings that have no history")
    parser.add_argument("--date", type=dt.date.fromisoformat, default=dt.date.today(), help="default: today")
    options = parser.parse_args()
    inputs = [options.prices, options.positions, options.traded_prices or options.prices]
    if options.orders.resolve() in map(Path.resolve, inputs):
        sys.exit("The orders would overwrite an input. Give them a file of their own.")

    prices = prices_up_to(options.date, options.prices)
    traded = prices_up_to(options.date, options.traded_prices) if options.traded_prices else prices
    held = qx.read_holdings(options.positions, prices=traded.iloc[-1], value=options.value)
    target = qx.target_weights(None, qx.to_returns(prices), STRATEGY, COSTS, held, outside=options.outside)
    orders = target.orders(traded, options.value, minimum=SMALLEST_ORDER)
    orders.save(options.orders)
    print(target, orders, sep="\n\n")


if __name__ == "__main__":
    try:
        main()
    except qx.QuantxcovError as error:
        sys.exit(str(error))
