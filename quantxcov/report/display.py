"""How a result shows itself at a prompt and in a notebook. Nothing here refits a window or draws."""

import math
from html import escape
from textwrap import fill

import pandas as pd

from quantxcov._words import counted, show_date, show_span
from quantxcov.forecast.ledger import Choice
from quantxcov.forecast.research.result import Research
from quantxcov.forecast.walk import Walk
from quantxcov.report import accuracy, blend, characteristics, tables
from quantxcov.report.research import words as research
from quantxcov.report.sweep.summary import left_out, sweep_rows, sweep_title, sweep_verdict
from quantxcov.report.text import printable, share, shortened
from quantxcov.report.verdict import headline, mishaps
from quantxcov.simulation.book import Book
from quantxcov.sweeps import Sweep
from quantxcov.trading.orders import Orders
from quantxcov.trading.result import Backtest
from quantxcov.trading.target import Target

_MODES, _ASSETS, _CELLS, _NOTES = 5, 10, 10, 5


def as_text(result: object) -> str:
    """A Walk, Book, Backtest, Target, Orders, Sweep or Research as plain text."""
    return "\n\n".join(
        fill(part, 80, break_on_hyphens=False)
        if isinstance(part, str)
        else _labelled(part).rename(index=lambda label: shortened(label, 32)).to_string()
        for part in _parts(result)
    )


def as_html(result: object) -> str:
    """The same as a fragment of HTML."""
    title, *parts = _parts(result)
    body = "".join(
        f"<p>{escape(part)}</p>" if isinstance(part, str) else _labelled(part).to_html(border=0)
        for part in parts
    )
    # The classes stop a notebook from reading the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(str(title))}</b></p>{body}</div>'


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Move the index's name up beside the columns' names, where it takes no row of its own."""
    return table.rename_axis(None).rename_axis(str(table.index.name), axis="columns")


def _parts(result: object) -> list[str | pd.DataFrame]:
    """A title, then sentences and tables."""
    parts: list[str | pd.DataFrame]
    match result:
        case Walk():
            parts = [
                _title("Walk", result.forecasts),
                *_forecasts(result, None, characteristics.leaks(result)),
            ]
        case Book():
            parts = [_title("Book", result.holdings), tables.statistics({"book": result})]
        case Backtest():
            parts = [_title("Backtest", result.book.holdings)]
            parts += _forecasts(result.walk, result.walk._traded, mishaps(result))
            parts.append(tables.statistics({"strategy": result.book}, active=tables.has_benchmark(result)))
        case Target():
            parts = [*_target_words(result), tables.positions(result, _ASSETS)]
        case Orders():
            parts = [f"Orders for the target of {show_date(result.date)}", orders_summary(result)]
            parts += [tables.orders(result, _ASSETS)] * bool(result["shares"].any())
            parts += [".to_string() shows every row."] * bool((result["shares"] != 0).sum() > _ASSETS)
        case Sweep():
            parts = [sweep_title(result), sweep_verdict(result), sweep_rows(result, _CELLS)]
            parts += filter(None, [left_out(result, _CELLS)])
        case Research():
            parts = [research.title(result), *research.verdict(result), research.ranking(result, _CELLS)]
        case _:
            raise TypeError(f"Cannot display a {type(result).__name__}.")
    said = [part for part in parts if isinstance(part, str)]
    parts += [f"Note: {printable(note)}" for note in result.notes[:_NOTES] if note not in said]
    if len(result.notes) > _NOTES:
        parts.append(f"See .notes for {len(result.notes) - _NOTES:,} more.")
    return parts


def _forecasts(walk: Walk, modes: Choice, alarms: list[str]) -> list[str | pd.DataFrame]:
    if not walk._has_ledger:
        return [accuracy.headline(walk), *alarms]
    total = walk.total_of(modes)
    return [headline(total), *blend.whole_forecast(walk), *alarms, tables.ledger(walk.gains, total, _MODES)]


def _title(kind: str, by_asset: pd.DataFrame) -> str:
    return f"{kind} of {counted(by_asset.shape[1], 'asset')}, {show_span(by_asset.index)}"


def orders_summary(orders: Orders) -> str:
    values, misses = orders["value"], (orders["weight"] - orders["target"]).abs()
    worst = f", most in {printable(misses.idxmax())} ({misses.max():.2%})" if misses.max() >= 5e-5 else ""
    return (
        f"{counted(int((values != 0).sum()), 'order')}: buy {values.clip(lower=0).sum():,.2f} and sell "
        f"{-values.clip(upper=0).sum():z,.2f}, at an estimated cost of {orders['cost'].sum():,.2f}. The cash "
        f"left is {orders.cash:z,.2f}. The weights then miss the target by {orders.distance:.2%} in "
        f"all{worst}."
    )


def _target_words(target: Target) -> list[str]:
    ratio = f"The latest window's cleaned ratio is {share(target.cleaned_ratio)}. "
    words = [
        f"Target for {counted(len(target.weights), 'asset')} at the close of {show_date(target.date)}",
        f"{'' if math.isnan(target.cleaned_ratio) else ratio}"
        f"The strategy {'is' if target.due else 'is not'} due to rebalance.",
    ]
    if len(target.weights) > _ASSETS:
        words.append(f"The {_ASSETS} largest trades follow; .to_frame() has every asset.")
    return words
