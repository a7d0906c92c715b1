"""A fund's evening, for a scheduler: record the fills, give the orders, check the account and report.

    quantxcov start --config fund.toml --holdings positions.csv    (once)
    python daily_rebalance.py fund.toml --fills fills.csv --positions positions.csv

Copy the fund.toml that lies beside this script, and name your prices in it. Run the script after the close,
once the prices and the broker's two files are up to date. The orders for the next close are then in
today/orders.csv, where positive shares buy, and the live record is in today/live.html.

The exit status is 0 if the orders can be sent, and 3 if a person must look first. After any other status the
orders are an earlier evening's. It does no harm to run the script twice, or to give the same fills again.
"""

import argparse
import subprocess
import sys

NEEDS_A_PERSON = 3


def quantxcov(*arguments, config):
    """Run a command, and say whether it needs a person. A failure ends the evening."""
    status = subprocess.run([sys.executable, "-m", "quantxcov", *arguments, "--config", config]).returncode
    if status not in (0, NEEDS_A_PERSON):
        sys.exit(status)
    return status == NEEDS_A_PERSON


def main():
    parser = argparse.ArgumentParser(description="Run a fund's evening.")
    parser.add_argument("config", help="the fund's options")
    parser.add_argument("--fills", help="the broker's list of trades")
    parser.add_argument("--positions", help="the broker's list of positions, with its cash")
    options = parser.parse_args()

    # The orders start from the recorded positions, so the fills go in first.
    if options.fills:
        quantxcov("fills", options.fills, config=options.config)
    has_alerts = quantxcov("run", config=options.config)
    # Tonight's prices bring today's splits and dividends, which the broker has booked already.
    differs = bool(options.positions) and quantxcov("reconcile", options.positions, config=options.config)
    quantxcov("status", config=options.config)
    sys.exit(NEEDS_A_PERSON if has_alerts or differs else 0)


if __name__ == "__main__":
    main()
