"""The report: one HTML file that needs no network and runs no script."""

import math
from functools import cache
from typing import NamedTuple

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from quantxcov._notes import split_notes
from quantxcov._version import __version__
from quantxcov._words import counted, show_date
from quantxcov.report import blend, naming, tables, tearsheet
from quantxcov.report.figures.trading import shows_benchmark
from quantxcov.report.text import CHANCE, printable, share
from quantxcov.report.verdict import verdict
from quantxcov.simulation.tearsheet import TearSheet
from quantxcov.trading.result import Backtest

_LEDGER_MODES, _FAILURES, _DRAWDOWNS, _HOLDINGS, _GROUPS = 10, 10, 5, 10, 12


class _Bar(NamedTuple):
    """One of the bars under the headline. Places are percentages of the track's width."""

    kind: str
    label: str
    value: str
    left: float
    width: float
    error: tuple[float, float] | None


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("quantxcov.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # it takes longer to fold the constants than to work them out
    )
    environment.filters |= {"printable": printable, "date": show_date, "counted": counted}
    return environment.get_template(name, globals={"version": __version__})


def render(result: Backtest, sheet: TearSheet) -> str:
    """The whole report. It runs the tests against noise and the baselines, if they have not been run."""
    from quantxcov.report.pictures import pictures_of  # it loads matplotlib

    walk, has_ledger = result.walk, result.walk._has_ledger
    notes, routine = split_notes(result.notes)
    months, shades = tearsheet.months(sheet, benchmark=shows_benchmark(result))
    return template("report.html").render(
        title=naming.strategy_title(result),
        terms=naming.terms(result),
        verdict=verdict(result),
        months=months,
        shades=shades,
        drawdowns=tearsheet.drawdowns(sheet, _DRAWDOWNS),
        tails=tearsheet.tails(sheet),
        holdings=tearsheet.holdings(sheet, _HOLDINGS),
        groups=tearsheet.groups(sheet, _GROUPS),
        alpha=tearsheet.alpha(sheet),
        alpha_scope=sheet.notes,
        has_cash=result.book.periods["cash"].any(),
        has_ledger=has_ledger,
        has_modes=result.walk.has_modes,
        has_characteristics=bool(result.walk._characteristics),
        bars=_bars(result.total) if has_ledger else _slope_bars(result.walk.statistics),
        pictures=pictures_of(result, _LEDGER_MODES),
        ledger=tables.ledger(walk, walk._traded, _LEDGER_MODES) if has_ledger else None,
        parts=blend.parts_table(result.walk),
        memories=blend.memories_table(result),
        statistics=tables.comparison(result),
        notes=notes,
        routine=routine,
        failures=list(result.failures.iloc[:_FAILURES].items()),
        failure_count=len(result.failures),
        settings=list(tables.settings(result.settings)),
        inputs=result.inputs,
    )


def _bars(total: "pd.Series[float]") -> list[_Bar]:
    if not total["predicted"] > 0:
        return []
    expected, realized, error = total[["cleaned_ratio", "realized_ratio", "std_error"]]
    claims = {"predicted": ("Promised in sample", 1.0), "forecast": ("Expected to survive", expected)}
    return _placed(claims, realized, error)


def _slope_bars(figures: "pd.Series[float]") -> list[_Bar]:
    slope, error = figures[["forecast_slope", "forecast_slope_error"]]
    return _placed({"forecast": ("Forecast", 1.0)}, slope, error) if math.isfinite(slope) else []


def _placed(claims: dict[str, tuple[str, float]], realized: float, error: float) -> list[_Bar]:
    reach = CHANCE * error if error > 0 else 0.0
    ends = [0, *(value for _, value in claims.values()), realized - reach, realized + reach]
    low, high = min(ends), max(ends)

    def place(start: float, end: float) -> tuple[float, float]:
        unit = 100 / (high - low)
        return round(unit * (min(start, end) - low), 2), round(unit * abs(end - start), 2)

    whisker = place(realized - reach, realized + reach) if reach else None
    return [
        *(_Bar(kind, label, share(value), *place(0, value), None) for kind, (label, value) in claims.items()),
        _Bar("realized", "Realized", share(realized), *place(0, realized), whisker),
    ]
