"""What a run is called, and which dates it covers. Every display takes them from here."""

import re
from collections.abc import Mapping

import pandas as pd

from quantxcov._words import counted, show_span
from quantxcov.report.text import printable
from quantxcov.trading.result import Backtest

_RULES = {"Matched": "matched filter", "MeanVariance": "mean-variance"}


def strategy_title(result: Backtest) -> str:
    """Its name if it has one, then its rule and what it forecasts from."""
    settings, walk, rule = result.settings, result.walk, result.settings["rule"]
    rule = (rule.get("type") or rule.get("function")) if isinstance(rule, Mapping) else rule
    rule = _RULES.get(str(rule)) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(rule).rpartition(".")[2]).lower()
    source = "your forecasts"
    if walk._characteristics:
        source = counted(len(walk._characteristics), "characteristic") + ", timed by factors" * walk.has_modes
    elif walk._has_ledger:
        source = f"{'un' * (settings['method'] == 'none')}cleaned forecasts"
        source = f"a blend of {source}" if walk.parts is not None else source
    what = f"{'your rule' if rule == '<lambda>' else rule} on {source}"
    return printable(f"{settings['name']}: {what}" if settings.get("name") else what[0].upper() + what[1:])


def scope(assets: int, earned: pd.Index) -> str:
    """A run is dated by the first and the last return that it earned."""
    return f"{counted(assets, 'asset')}, {show_span(earned)}"


def terms(result: Backtest) -> str:
    settings, periods = result.settings, result.book.periods
    cleaner = f", cleaner {settings['method']}" * result.walk.has_modes
    return (
        f"{scope(result.book.holdings.shape[1], periods.index)}; window {settings['window']}, refit "
        f"{settings['refit']}, lag {settings['lag']}{printable(cleaner)}"
    )
