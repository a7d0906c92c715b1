"""Every input is made from the same noise, each on a calendar of its own, so any slip in timing pays."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.portfolio.constraints import Bounds, GroupBounds, MaxParticipation

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")

ASSETS, ROWS, WINDOW = list("ABCDE"), 150, 40
ZONES = [None, "UTC", "America/Los_Angeles", "America/New_York", "Asia/Kolkata", "Pacific/Auckland"]
# From the finest to the slowest: pandas' period, and the ways in which people stamp it.
PERIODS = {
    "hours": (None, ["close"]),
    "days": ("D", ["close"]),
    "weeks": ("W", ["close", "end", "start"]),
    "midweeks": ("W-WED", ["close", "end"]),
    "months": ("M", ["close", "end", "start"]),
}
SPEED = {"hours": 0, "days": 1, "weeks": 2, "midweeks": 2, "months": 3}


class Style(NamedTuple):
    period: str
    stamp: str
    holidays: bool


class Table(NamedTuple):
    """`known` is when each row's last move was made, on the exchange's clock."""

    frame: pd.DataFrame
    known: pd.DatetimeIndex


def styles(periods):
    return st.sampled_from(periods).flatmap(
        lambda period: st.builds(Style, st.just(period), st.sampled_from(PERIODS[period][1]), st.booleans())
    )


@st.composite
def worlds(draw):
    returns = draw(styles(list(PERIODS)))
    speed = SPEED[returns.period]
    returns = returns._replace(holidays=returns.holidays and speed < 2)
    flows = [name for name in PERIODS if min(speed, 1) <= SPEED[name] <= speed]
    levels = [name for name in PERIODS if min(speed, 1) <= SPEED[name] <= max(speed + 1, 2 * speed + 1)]
    return {
        "seed": draw(st.integers(0, 999)),
        "zone": draw(st.sampled_from(ZONES)),
        # Weekly or monthly returns cannot show whether a week named by its Monday has five days or seven.
        "every_day": speed < 2 and draw(st.booleans()),
        "styles": {"returns": returns}
        | {name: draw(styles(flows)) for name in ("cash", "benchmark", "volumes")}
        | {"factors": draw(styles(levels))}
        # These are dated when they are known.
        | {name: draw(styles(levels))._replace(stamp="close") for name in ("forecasts", "universe", "index")},
    }


def clock(world):
    """The times at which prices move."""
    rng, period = np.random.default_rng(world["seed"]), world["styles"]["returns"].period
    length = ROWS * {"hours": 0.25, "days": 1.4, "months": 30.5}.get(period, 7)
    days = pd.date_range(pd.Timestamp("2005") + pd.Timedelta(days=rng.integers(700)), periods=int(length))
    days = days if world["every_day"] else days[days.day_of_week < 5]
    if SPEED[period] > 1:  # a holiday that moves a week's or month's close is the whole market's
        days = days.delete(slice(rng.integers(3, 25), None, 25))
    hours = [5, 9, 13, 17, 21] if period == "hours" else [16]
    return pd.DatetimeIndex([day + pd.Timedelta(hours=hour) for day in days for hour in hours])


def sampled(moves, style, zone, rng):
    """The sum of the moves in each period, up to its last close."""
    days, period = moves.index.normalize(), PERIODS[style.period][0]
    holidays = days.unique()[rng.integers(3, 25) :: 25] if style.holidays else []
    levels = moves.cumsum()[~days.isin(holidays)]
    if period:
        levels = levels[~levels.index.to_period(period).duplicated(keep="last")]
    known = stamps = levels.index
    if period:
        periods = known.to_period(period)
        stamps = {"close": known, "start": periods.start_time, "end": periods.end_time}[
            style.stamp
        ].normalize()
    return Table(levels.diff().set_axis(stamps.tz_localize(zone)).iloc[1:], known[1:])


def tables_of(world, moves):
    rng = np.random.default_rng(world["seed"])
    tables = {name: sampled(moves, style, world["zone"], rng) for name, style in world["styles"].items()}
    made_from = {
        "returns": lambda sums: np.expm1(sums).mask(rng.random(sums.shape) < 0.01),
        "forecasts": lambda sums: sums / 100,
        "factors": lambda sums: sums.mask(rng.random(sums.shape) < 0.01),
        "universe": lambda sums: (sums > 0) | (np.arange(len(ASSETS)) > 0),
        "index": lambda sums: np.exp(20 * sums).pipe(lambda sizes: sizes.div(sizes.sum(axis=1), axis=0)),
        "cash": lambda sums: 1e-6 * sums[["A"]],
        "benchmark": lambda sums: np.expm1(sums.mean(axis=1)).to_frame(),
        "volumes": lambda sums: 1e9 * np.exp(10 * sums),
    }
    tables = {name: Table(made_from[name](table.frame), table.known) for name, table in tables.items()}
    # The returns stop first, so that cash covers the whole run.
    return tables | {"returns": Table(*(part[3:-3] for part in tables["returns"]))}


def run(tables, strategy, source):
    frames = {name: table.frame for name, table in tables.items()}
    if isinstance(strategy.rule, qx.rules.MeanVariance):
        index = frames["index"]
        groups = (index > 0.2).map({True: "large", False: "small"}.get)
        limits = [Bounds(upper=index + 0.3), GroupBounds(groups, -0.2, 0.2, active=True), MaxParticipation(1)]
        tracked = frames["benchmark"] if source == "forecasts" else index
        rule = replace(strategy.rule, benchmark=tracked, constraints=limits)
        if strategy.target_volatility:
            rule = replace(rule, risk=qx.risk.Adaptive(exposures=index, sectors=groups))
        strategy = replace(strategy, rule=rule)
    result = qx.backtest(
        frames["factors"] if source == "factors" else None,
        frames["returns"],
        strategy,
        qx.Costs(volumes=frames["volumes"], capital=1e3),
        frames["cash"],
        benchmark=None if isinstance(strategy.rule, qx.rules.MeanVariance) else frames["benchmark"],
        universe=frames["universe"],
        forecasts=frames["forecasts"] if source == "forecasts" else None,
        characteristics={"past": frames["factors"]} if source == "characteristics" else None,
    )
    return result, result.attribution(frames["index"], active=False)


def tracker(**fields):
    return qx.Strategy(**fields, rule=qx.rules.MeanVariance(plan_ahead=True), on_failure="hold")


@settings(max_examples=30)
@given(
    world=worlds(),
    source=st.sampled_from(["factors", "forecasts", "characteristics"]),
    cut=st.integers(100, 115),
    kind=st.sampled_from([qx.Strategy, qx.Strategy.recommended, tracker]),
    fields=st.builds(
        dict,
        window=st.just(WINDOW),
        refit=st.sampled_from([20, "Q"]),
        rebalance=st.sampled_from([1, 1, "D"]),
        calibrate=st.just(False),
        target_volatility=st.sampled_from([None, 0.01]),
    ),
)
def test_the_future_moves_nothing_and_noise_earns_nothing(world, source, cut, kind, fields):
    times, strategy = clock(world), kind(**fields)
    moves, others = np.random.default_rng(world["seed"]).normal(0, 0.005, (2, len(times), len(ASSETS)))
    tables = tables_of(world, pd.DataFrame(moves, times, ASSETS))
    whole = run(tables, strategy, source)
    gross = whole[0].book.gross_returns
    assert gross.mean() < 4 * gross.sem()

    now = tables["returns"].known[: cut + 1][-1]
    rewritten = tables_of(world, pd.DataFrame(np.where((times > now)[:, None], others, moves), times, ASSETS))
    shortened = {name: Table(*(part[table.known <= now] for part in table)) for name, table in tables.items()}
    past = run(shortened, strategy, source)

    def settled(result, found):
        """Only a later row can show that the benchmark's last day was a holiday, and not just missing."""
        periods = result.book.periods
        periods = periods.assign(benchmark=periods["benchmark"].drop(past[0].book.periods.index[-1]))
        return result.weights, result.risk.iloc[:, :1], periods, found.exposures, found.profit

    for later in (whole, run(rewritten, strategy, source)):
        for table, early in zip(settled(*later), settled(*past), strict=True):
            assert len(early) >= 2
            pd.testing.assert_frame_equal(table[: len(early)], early, rtol=1e-9, atol=1e-13, check_freq=False)
