"""`simulate`: given weights -> a book."""

import warnings
from typing import Unpack

import numpy as np
import pandas as pd

from quantxcov._typing import Dated, Floats
from quantxcov._words import counted, name_some, show_date
from quantxcov.data.alignment import align
from quantxcov.data.calendars import DAY, frequency_of
from quantxcov.data.frames import as_dated_frame, dates_of, is_intraday
from quantxcov.data.returns import check_returns
from quantxcov.errors import InputError, SimulationWarning
from quantxcov.portfolio.costs import Costs
from quantxcov.simulation.account import Account
from quantxcov.simulation.book import Book
from quantxcov.simulation.terms import TermOptions, Terms, Venue

# The longest that a weekend with holidays keeps a market shut.
_CLOSURE = 5 * DAY


def simulate(
    weights: Dated,
    returns: Dated,
    costs: Costs | None = None,
    cash_rate: float | Dated = 0.0,
    **options: Unpack[TermOptions],
) -> Book:
    """Trade to each row of weights at its close, and let the positions drift until the next.

    Args:
        weights: dates x assets, as fractions of the portfolio's value; the rest is cash. The row dated t
            first earns the returns row after t. A date that is left out, or all NaN, has no trade.
        returns: dates x assets, simple and decimal. An asset with no return on a date is held, not traded.
        costs: paid from cash, and counted in the period that the trade opens.
        cash_rate: earned on cash and paid on borrowing. An annual rate, or a series of each period's return.

    Keyword Args:
        benchmark: returns to measure alpha and beta against. The default is the mean of the assets.
        periods_per_year: by default it is read from the dates, and annual rates accrue by calendar time.
        delist_after: close a position once its asset has had no return for this many rows (default 21).
        delisting_return: what it then earns on its last price (default 0).
    """
    terms, notes = Terms.of(costs, cash_rate, **options), list[str]()
    targets, table = as_dated_frame(weights, "weights").dropna(how="all"), as_dated_frame(returns, "returns")
    check_returns(table)
    if len(unknown := targets.columns[~targets.columns.isin(table.columns)]):
        raise InputError(f"The weights hold assets that the returns lack: {name_some(unknown)}.")
    if targets.empty:
        raise InputError("The weights are all NaN. Give 0 for an asset that is not held.")
    targets, table = _on_one_calendar(targets.reindex(columns=table.columns, fill_value=0.0), table, notes)

    rows = table.index.get_indexer(targets.index).tolist()
    by_row = dict(zip(rows, np.ascontiguousarray(targets.to_numpy()), strict=True))
    account, untraded = Account(Venue(table, terms, rows[0], len(table) - 1)), list[str]()
    while account.value > 0:
        if (target := by_row.get(account.row)) is not None:
            account.trade(_reachable(target, account, untraded))
        if not account.is_open:
            break
        account.advance()
    if untraded:
        notes.append(
            f"Could not trade to {counted(len(untraded), 'weight')}, as the asset had no price: "
            f"{name_some(untraded)}."
        )
    book = account.book(notes)
    for note in book.notes:
        warnings.warn(note, SimulationWarning, stacklevel=2)
    return book


def _reachable(target: Floats, account: Account, untraded: list[str]) -> Floats:
    venue, row = account.venue, account.row
    tradable = venue.priced[row]
    if not tradable.all():
        # An asset's first return is earned from a price that it had the close before.
        listing = ~tradable & venue.priced[min(row + 1, venue.last)]
        listing[listing] = ~venue.priced[:row, listing].any(axis=0)
        tradable = tradable | listing
        if (missed := ~tradable & (np.abs(target - account.weights) > 1e-9)).any():
            untraded += [f"{name} on {show_date(venue.dates[row])}" for name in venue.assets[missed]]
        target = np.where(tradable, target, account.weights)
    if np.isnan(target.sum()):
        raise InputError(
            f"The weights are NaN for {name_some(venue.assets[np.isnan(target)])} on "
            f"{show_date(venue.dates[row])}. Give 0 for an asset that is not held, as .fillna(0) does."
        )
    return target


def _on_one_calendar(
    targets: pd.DataFrame, returns: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Date each row of weights on a close of the returns, never earlier than it is known."""
    if not targets.index.isin(returns.index).all():
        returns = align(returns, returns).returns
    stamps, closes = dates_of(targets), dates_of(returns)
    if stamps.is_normalized and is_intraday(closes) and not stamps.isin(closes).all():
        # A date with no time means that day's last close.
        last_closes = closes.to_series().groupby(closes.normalize()).last()
        stamps = pd.DatetimeIndex(last_closes.reindex(stamps).fillna(stamps.to_series()))
    if stamps[0] < closes[0]:
        opening, step = stamps[stamps < closes[0]][-1], frequency_of(closes).step
        # The close from which the first returns are earned has no row of its own.
        if 0.85 * step <= closes[0] - opening <= max(1.2 * step, _CLOSURE if step == DAY else step):
            closes = closes.insert(0, opening)
            returns = returns.reindex(closes)
    inside = (stamps >= closes[0]) & (stamps <= closes[-1])
    if not (inside & (stamps < closes[-1])).any():
        raise InputError(
            f"The weights and the returns have no common dates with a return to follow: the weights run from "
            f"{show_date(stamps[0])} to {show_date(stamps[-1])}, and the returns from {show_date(closes[0])} "
            f"to {show_date(closes[-1])}."
        )
    if not inside.all():
        notes.append(
            f"Left out {counted(int((~inside).sum()), 'row')} of weights outside the returns' dates."
        )
    stamps = stamps[inside]
    traded = closes[np.searchsorted(closes.to_numpy(), stamps.to_numpy())]
    if (late := traded - stamps > _CLOSURE).any():
        raise InputError(
            f"The weights dated {show_date(stamps[late][0])} fall inside the period of returns that ends on "
            f"{show_date(traded[late][0])}. Date the weights on the returns' own dates."
        )
    if moved := int((traded != stamps).sum()):
        notes.append(f"Traded {counted(moved, 'row')} of weights at the next close, as their date has none.")
    return targets[inside].set_axis(traded)[~traded.duplicated(keep="last")], returns
