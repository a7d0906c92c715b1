"""How a result shows itself at a prompt and in a notebook. Only a target, for its outlook, refits windows."""

from html import escape
from textwrap import fill

import pandas as pd

from quantxcov._notes import alarms_among, split_notes
from quantxcov._words import counted, show_date
from quantxcov.forecast.research.result import Research
from quantxcov.forecast.walk import Walk
from quantxcov.report import accuracy, blend, ledger, naming, outlook, tables, tearsheet
from quantxcov.report.research import words as research
from quantxcov.report.sweep.summary import left_out, scenario_rows, sweep_rows, sweep_title, sweep_verdict
from quantxcov.report.text import printable, shortened
from quantxcov.report.verdict import quick_verdict, target_verdict
from quantxcov.simulation.book import Book
from quantxcov.simulation.tearsheet import TearSheet
from quantxcov.sweeps import Sweep
from quantxcov.trading.orders import Orders
from quantxcov.trading.result import Backtest
from quantxcov.trading.standing import has_benchmark, is_invested
from quantxcov.trading.target import Target

_MODES, _ASSETS, _CELLS, _YEARS, _NOTES = 5, 10, 10, 10, 5


def as_text(result: object) -> str:
    """Any result as plain text."""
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
            parts = _walk_parts(result)
        case Book():
            parts = [f"Book of {_scope(result)}", tables.statistics({"book": result})]
        case Backtest():
            parts = _backtest_parts(result)
        case TearSheet():
            parts = _sheet_parts(result)
        case Target():
            parts = [*_target_words(result), tables.positions(result, _ASSETS)]
        case Orders():
            parts = [f"Orders for the target of {show_date(result.date)}", orders_summary(result)]
            parts += [tables.orders(result, _ASSETS)] * bool(result["shares"].any())
            parts += [".to_string() shows every row."] * bool((result["shares"] != 0).sum() > _ASSETS)
        case Sweep():
            parts = [sweep_title(result), *sweep_verdict(result)]
            parts += [*[scenario_rows(result)] * (len(result.scenarios) > 1), sweep_rows(result, _CELLS)]
            parts += filter(None, [left_out(result, _CELLS)])
        case Research():
            parts = [research.title(result), *research.verdict(result), research.ranking(result, _CELLS)]
        case _:
            raise TypeError(f"Cannot display a {type(result).__name__}.")
    said = [part for part in parts if isinstance(part, str)]
    warned, routine = split_notes(result.notes)
    notes = [note for note in warned if printable(note) not in said]
    parts += [f"Note: {printable(note)}" for note in notes[:_NOTES]]
    if hidden := len(notes[_NOTES:]) + len(routine):
        more = f"{hidden:,} more" if notes[_NOTES:] else counted(hidden, "routine note")
        parts.append(f"See .notes for {more}.")
    return parts


def _walk_parts(walk: Walk) -> list[str | pd.DataFrame]:
    assets = walk.forecasts.shape[1]
    if not walk._has_ledger:
        return [f"Walk of {naming.scope(assets, walk.forecasts.index)}", accuracy.headline(walk)]
    return [
        f"Walk of {naming.scope(assets, walk._entries().realized.index)}",
        ledger.headline(walk.total),
        *blend.whole_forecast(walk),
        *alarms_among(walk.notes),
        tables.ledger(walk, None, _MODES),
    ]


def _backtest_parts(result: Backtest) -> list[str | pd.DataFrame]:
    said, walk = quick_verdict(result), result.walk
    return [
        f"Backtest of {_scope(result.book)}. {naming.strategy_title(result)}",
        " ".join([said.headline, *said.ahead]),
        *map(printable, said.alarms),
        tables.statistics({"strategy": result.book}, active=has_benchmark(result.settings)),
        *outlook.on_cash(result._standing),
        *said.forecasts,
        *([tables.ledger(walk, walk._traded, _MODES)] if walk._has_ledger else []),
    ]


def _sheet_parts(sheet: TearSheet) -> list[str | pd.DataFrame]:
    frames = [
        tearsheet.years(sheet, benchmark=is_invested(sheet._book))[-_YEARS:],
        tearsheet.drawdowns(sheet, _MODES),
        tearsheet.tails(sheet),
        tearsheet.holdings(sheet, _MODES),
        tearsheet.groups(sheet, _ASSETS),
        tearsheet.alpha(sheet),
    ]
    return [f"Tear sheet of {_scope(sheet._book)}", *(one for one in frames if one is not None and len(one))]


def _scope(book: Book) -> str:
    return naming.scope(book.holdings.shape[1], book.periods.index)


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
    said = target_verdict(target)
    words = [
        f"Target for {counted(len(target.weights), 'asset')} at the close of {show_date(target.date)}",
        *map(printable, [" ".join([said.headline, *said.ahead]), *said.alarms]),
        f"The strategy {'is' if target.due else 'is not'} due to rebalance.",
    ]
    if len(target.weights) > _ASSETS:
        words.append(f"The {_ASSETS} largest trades follow; .to_frame() has every asset.")
    return words
