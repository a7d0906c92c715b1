"""The options that set a strategy and its costs."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import pandas as pd

from quantxcov._checks import check_choice
from quantxcov.cleaning.model import ModeChoice
from quantxcov.cli.data import Data, Reading, count_or_text, file_record, flags_of, names_in
from quantxcov.cli.groups import group, option
from quantxcov.data import signals
from quantxcov.data.frames import dates_of
from quantxcov.data.frequencies import frequency_of
from quantxcov.errors import InputError
from quantxcov.forecast.settings import fit_settings
from quantxcov.portfolio.costs import Costs
from quantxcov.portfolio.inverse_risk import InverseRisk
from quantxcov.portfolio.linear import EqualRisk, Matched, Sized
from quantxcov.portfolio.optimised import MeanVariance
from quantxcov.trading.strategy import Strategy
from quantxcov.trading.strategy_file import load_strategy, strategy_path

_RULES = {"matched": Matched, "equal-risk": EqualRisk, "inverse-risk": InverseRisk}


def default_strategy(returns: pd.DataFrame) -> Strategy:
    """For data slower than daily, the library's 504 rows would be decades."""
    frequency = frequency_of(dates_of(returns))
    if frequency.period is None:
        return Strategy()
    fits = fit_settings(Strategy(window="auto", refit="auto"), frequency)
    return Strategy(window=fits.window, refit=fits.refit)


@dataclass(frozen=True)
class ScoreOptions:
    scoring: str | None = option(
        "Compare characteristics across assets by rank (the default) or zscore.", "HOW"
    )
    neutral_to: str | None = option("Groups or characteristics to take out of the other ones.", "A,B")
    delay: str | None = option(
        "Days from the date of a factor or characteristic to its publication, or by name: P2B=90,D2E=90.",
        "DAYS",
    )
    max_age: str | None = option("Days for which the last value of either may be used.", "DAYS")

    def changes(self) -> dict[str, Any]:
        """The fields of a strategy that were given."""
        changes: dict[str, Any] = {name: getattr(self, name) for name in ("scoring", "delay", "max_age")}
        if self.neutral_to is not None:
            changes["neutral_to"] = names_in(self.neutral_to)
        if self.delay is not None and "=" in self.delay:
            pairs = (part.rpartition("=") for part in names_in(self.delay))
            changes["delay"] = {name.strip(): wait for name, _, wait in pairs}
        return {name: value for name, value in changes.items() if value is not None}


@dataclass(frozen=True)
class StrategyOptions(ScoreOptions):
    strategy: Path | None = option(
        "A shipped strategy, such as recommended, or a Python file that defines `strategy`. Options below "
        "override it.",
        "NAME|FILE",
    )
    window: str | None = option("Rows in each fit, or auto. Default: 504 days, 260 weeks or 120 months.", "N")
    refit: str | None = option("Rows between fits, or W, M, Q, Y. Default: about a month.", "N")
    rebalance: str | None = option("Rows between trades, or W, M, Q, Y. Default: 1.", "N")
    lag: int | None = option("1 (the default) trades at the close of the signal, 2 at the next.", "N")
    horizon: int | None = option("Forecast the return over this many rows. Default: 1.", "N")
    expanding: bool | None = option("Grow the window, or roll it (the default).", off="rolling")
    method: str | None = option("The cleaner: loo (the default), cv, rie, rie-white or none.", "NAME")
    halflife: float | None = option("Halve a row's weight in a fit every so many rows.", "N")
    purge: int | None = option("For cv, rows left out on either side of a block.", "N")
    whiten: str | None = option("Decorrelate the factors, the returns or both.", "SIDE")
    shrinkage: float | None = option("How far whitening shrinks a covariance, from 0 to 1.", "X")
    min_coverage: float | None = option("The share of a window that a column must fill. Default: 0.8.", "X")
    modes: str | None = option("Trade the top K modes, or a list such as 1,3 (mode 2 alone is 2,).", "K")
    demean: bool = option("Use returns relative to the mean of the assets: dollar neutral.", default=False)
    calibrate: bool | None = option(
        "Size forecasts by their own past: by default for cleaned ones, and not for --forecasts.",
        off="no-calibrate",
    )
    volatility_halflife: str | None = option("Scale by current volatility: rows, auto or none.", "N")
    steady: str | None = option("Average c_k / s_k over this many windows, such as 1.5, or none.", "X")
    memories: str | None = option("Blend fits on these multiples of the window, such as 1/3,1,4.", "X,X")
    shared_slope: bool | None = option("Share one slope among assets' own factors.", off="no-shared-slope")
    static_means: bool | None = option("Forecast each asset's own mean too.", off="no-static-means")
    rule: str | None = option("matched (the default), equal-risk or inverse-risk.", "NAME")
    scale: float | None = option("Multiply the positions that follow the signal by this.", "X")
    gross: float | None = option("Hold this gross leverage, rather than follow the signal's size.", "X")
    volatility: float | None = option("Aim at this annual volatility, such as 0.1, instead.", "X")
    plan_ahead: bool | None = option(
        "Weigh costs against how long forecasts last. For inverse-risk and mean-variance rules.",
        off="no-plan-ahead",
    )
    on_failure: str | None = option("When no portfolio meets the constraints: stop or hold.", "WHAT")

    def build(self, data: Data) -> Strategy:
        base = load_strategy(self.strategy) if self.strategy else default_strategy(data.returns)
        as_given = ("lag", "horizon", "expanding", "method", "min_coverage", "on_failure")
        changes: dict[str, Any] = {
            name: getattr(self, name) for name in (*as_given, "calibrate", "shared_slope", "static_means")
        }
        changes |= {name: count_or_text(getattr(self, name)) for name in ("refit", "rebalance")}
        changes = {name: value for name, value in changes.items() if value is not None} | self.changes()
        for name, parse in PARSERS.items():
            if (text := getattr(self, name)) is not None:
                changes[name] = parse(text)
        cleaning = {name: getattr(self, name) for name in ("halflife", "purge", "whiten", "shrinkage")}
        changes["cleaning"] = {**base.cleaning, **{k: v for k, v in cleaning.items() if v is not None}}
        if self.demean:
            changes["demean"] = True
            has_own = {"forecasts", "characteristics"} & set(data.keywords) or base.characteristics
            if data.factors is None and not has_own and base.signals is None:
                changes["signals"] = signals.demean
        rule = base.rule if self.rule is None else rule_named(self.rule, base.rule)
        if (self.scale, self.gross, self.volatility) != (None, None, None):
            if not isinstance(rule, Matched | EqualRisk | InverseRisk):
                raise InputError(
                    "--scale, --gross and --volatility size the matched filter and the other rules in closed "
                    "form, not this strategy's rule."
                )
            size: Any = {
                "scale": 1.0 if self.scale is None else self.scale,
                "gross": self.gross,
                "volatility": self.volatility,
            }
            rule = replace(rule, **size, max_gross=max(rule.max_gross, self.gross or 0))
        if self.plan_ahead is not None:
            if not isinstance(rule, InverseRisk | MeanVariance):
                raise InputError("--plan-ahead is for --rule inverse-risk, or a strategy with MeanVariance.")
            rule = replace(rule, plan_ahead=self.plan_ahead)
        changes["rule"] = rule
        return replace(base, **changes)

    def record(self) -> dict[str, Any]:
        return {"strategy": file_record(strategy_path(self.strategy))} if self.strategy else {}


def parse_modes(text: str) -> ModeChoice:
    if text.strip() == "all":
        return None
    try:
        return [int(part) for part in text.split(",") if part.strip()] if "," in text else int(text)
    except ValueError:
        raise InputError(f"--modes must be a count, a list such as 1,3, or all; not {text!r}.") from None


def rule_named(name: str, like: object) -> Any:
    """A rule in closed form, sized as `like` is if that is one too."""
    check_choice("--rule", name, list(_RULES))
    if type(like) is _RULES[name]:
        return like
    return _RULES[name](
        **{one.name: getattr(like, one.name) for one in fields(Sized) if isinstance(like, Sized)}
    )


def _parser(flag: str, wanted: str, parse: Callable[[str], object], *words: str) -> Callable[[str], object]:
    def parsed(text: str) -> object:
        try:
            return {"none": None}.get(text.strip(), text.strip()) if text.strip() in words else parse(text)
        except (ValueError, ZeroDivisionError, OverflowError):
            raise InputError(f"--{flag} must be {wanted}, not {text!r}.") from None

    return parsed


PARSERS: dict[str, Callable[[str], object]] = {
    "window": _parser("window", "a number of rows, or auto", int, "auto"),
    "modes": parse_modes,
    "volatility_halflife": _parser(
        "volatility-halflife", "a number of rows, auto or none", float, "auto", "none"
    ),
    "steady": _parser("steady", "a number of windows, or none", float, "none"),
    "memories": _parser(
        "memories",
        "multiples of the window, such as 1/3,1,4",
        lambda text: [float(Fraction(part)) for part in text.split(",")],
    ),
}


@dataclass(frozen=True)
class CostOptions:
    spread_bps: float = option("Basis points paid on each amount traded.", "X", default=0.0)
    borrow_fee: float = option("The annual fee on short positions, decimal.", "X", default=0.0)
    capital: float | None = option(
        "The portfolio's value. It turns on market impact, which needs volumes.", "X"
    )
    volumes: Path | None = option(
        "The value traded, in money; --tickers brings its own. It is read with --volumes-... options.", "FILE"
    )
    impact: float = option("The coefficient of market impact.", "X", default=1.0)
    volume_reading: Reading = group(Reading, "volumes_", hidden=True)

    def build(self, data: Data) -> Costs:
        volumes = data.volumes if self.capital is not None else None
        if self.volumes:
            with flags_of("volumes"):
                volumes = self.volume_reading.read(self.volumes)
            data.enter("volumes", self.volumes, self.volume_reading)
        return Costs(
            spread_bps=self.spread_bps,
            borrow_fee=self.borrow_fee,
            volumes=volumes,
            capital=self.capital,
            impact=self.impact,
        )
