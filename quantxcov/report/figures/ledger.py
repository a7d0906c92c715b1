"""Figures of what the modes gained."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quantxcov._checks import check_count
from quantxcov._typing import Floats
from quantxcov.cleaning.model import select_modes
from quantxcov.errors import InputError
from quantxcov.forecast.walk import Walk
from quantxcov.report.figures import style
from quantxcov.report.figures.style import BLUE, GREY, ORANGE
from quantxcov.report.text import CHANCE
from quantxcov.trading.profit import worth_showing
from quantxcov.trading.result import Backtest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def gains(result: Walk | Backtest, *, top: int = 15, ax: "Axes | None" = None) -> "Axes":
    """Realized over predicted gain by mode, with two standard errors, against the cleaned ratio.

    Modes after the `top` ones are pooled, and then all are; so are a backtest's traded modes, if it left some
    out. Null modes have no ratio and are not drawn. A triangle marks a point that is off the scale.
    Characteristics are drawn by name, down the side.
    """
    style.require(result, "gains", Walk, Backtest)
    walk = result.walk if isinstance(result, Backtest) else result
    live = walk.gains.query("predicted > 0")
    if walk._characteristics:
        return _named_gains(walk, live, top, style.canvas(ax, grid="x"))
    single, rest = _split(live, top)
    pools = {f"{rest.index[0]}-{rest.index[-1]}": walk.total_of(list(rest.index))} if len(rest) else {}
    if len(live) > 1:
        pools["all"] = walk.total
        traded = result.total if isinstance(result, Backtest) else pools["all"]
        if 0 < traded["predicted"] < pools["all"]["predicted"] * (1 - 1e-9):
            pools["traded"] = traded
    rows = np.vstack([single.to_numpy(), *pools.values()])
    expected, realized, error = (
        rows[:, live.columns.get_loc(name)] for name in ("cleaned_ratio", "realized_ratio", "std_error")
    )

    ax = style.canvas(ax)
    x = np.array(style.mode_axis(ax, list(single.index), list(pools)))
    style.zero_line(ax)
    low, high = _ratio_limits(expected, realized, error)
    if high > 1:
        ax.axhline(1, color=GREY, linestyle="--", linewidth=1.2, label="Predicted")
    size = 5 if len(x) < 40 else 2
    ax.plot(x[: len(single)], expected[: len(single)], color=ORANGE, linewidth=1.5, zorder=3)
    ax.plot(x, expected, "D", color=ORANGE, markersize=0.8 * size, zorder=3, label="Forecast by cleaning")
    ax.errorbar(
        x,
        realized,
        CHANCE * error,
        fmt="o",
        color=BLUE,
        markersize=size,
        elinewidth=size / 5,
        label="Realized ± 2 s.e.",
    )
    ax.set_ylim(low, high)
    for marker, edge, beyond in (("^", high, realized > high), ("v", low, realized < low)):
        if beyond.any():
            ax.plot(x[beyond], np.full(beyond.sum(), edge), marker, color=BLUE, clip_on=False)
    style.percent_axis(ax)
    return style.finish(ax, "How much of each mode's gain survived", "Mode", "Share of in-sample gain")


def cumulative_gains(result: Walk | Backtest, *, ax: "Axes | None" = None) -> "Axes":
    """The predicted, forecast and realized gains summed through time: for a backtest, of its traded modes."""
    style.require(result, "cumulative_gains", Walk, Backtest)
    history = result.walk.history(result.walk._traded) if isinstance(result, Backtest) else result.history()
    ax, sums = style.canvas(ax), history.cumsum()
    style.zero_line(ax)
    for name, label, colour, dashes in (
        ("predicted", "Predicted in sample", GREY, "--"),
        ("forecast", "Forecast by cleaning", ORANGE, "-."),
        ("realized", "Realized", BLUE, "-"),
    ):
        style.time_line(ax, sums[name], color=colour, linestyle=dashes, label=label)
    ax.yaxis.set_major_formatter("{x:z,.10g}")
    style.date_axis(ax)
    return style.finish(ax, "Gains through time", ylabel="Sum of gains, standardised")


def profit_by_mode(result: Backtest, *, top: int = 15, ax: "Axes | None" = None) -> "Axes":
    """The sum of the gross returns of each traded mode's positions. Modes after the `top` ones are pooled."""
    style.require(result, "profit_by_mode", Backtest)
    if result.profit_by_mode is None:
        raise InputError(
            "This backtest's profit cannot be split by mode: its rule is not linear in the modes. "
            "Use rules.Matched, or InverseRisk with no costs or no plan_ahead, or draw the gains instead."
        )
    if result.walk._characteristics:
        return _named_profit(worth_showing(result.profit_by_mode), top, style.canvas(ax, grid="x"))
    count = len(result.gains)
    profit, others = result.profit_by_mode.iloc[:count], result.profit_by_mode.iloc[count:]
    single, rest = _split(profit[select_modes(result.settings["modes"], len(profit))].to_frame(), top)
    pools = {f"{rest.index[0]}-{rest.index[-1]}": rest.to_numpy().sum()} if len(rest) else {}
    pools |= {str(name).split()[-1]: value for name, value in worth_showing(others).items()}
    ax = style.canvas(ax)
    heights = [*single.iloc[:, 0], *pools.values()]
    x = style.mode_axis(ax, list(single.index), list(pools))
    ax.bar(x, heights, 0.7, color=[BLUE if height >= 0 else ORANGE for height in heights])
    style.zero_line(ax)
    style.percent_axis(ax)
    return style.finish(ax, "Profit by mode", "Mode", "Sum of returns before costs")


def _named_gains(walk: Walk, live: pd.DataFrame, top: int, ax: "Axes") -> "Axes":
    """`gains` on its side, to leave room for names. The rows that were expected to gain most come first."""
    single, rest = _split(live.sort_values("forecast", ascending=False, kind="stable"), top)
    pools = {f"{len(rest)} more": walk.total_of(list(rest.index))} if len(rest) else {}
    pools |= {"all together": walk.total} if len(live) > 1 else {}
    rows = pd.DataFrame(np.vstack([single.to_numpy(), *pools.values()]), columns=live.columns)
    expected, realized, error = rows[["cleaned_ratio", "realized_ratio", "std_error"]].to_numpy().T
    places, (low, high) = range(len(rows)), _ratio_limits(expected, realized, error)
    if high > 1:
        ax.axvline(1, color=GREY, linestyle="--", linewidth=1.2, label="Predicted")
    ax.plot(expected, places, "D", color=ORANGE, markersize=4, zorder=3, label="Expected")
    ax.errorbar(
        realized,
        places,
        xerr=CHANCE * error,
        fmt="o",
        color=BLUE,
        markersize=5,
        elinewidth=1,
        label="Realized ± 2 s.e.",
    )
    for marker, edge, beyond in ((">", high, realized > high), ("<", low, realized < low)):
        ax.plot(np.full(beyond.sum(), edge), np.flatnonzero(beyond), marker, color=BLUE, clip_on=False)
    ax.set_xlim(low, high)
    style.name_axis(ax, places, [*map(_row_name, single.index), *pools])
    style.percent_axis(ax, across=True)
    return style.finish(ax, "How much of each gain survived", "Share of in-sample gain")


def _named_profit(profit: "pd.Series[float]", top: int, ax: "Axes") -> "Axes":
    single, rest = _split(profit.sort_values(key=np.abs, ascending=False, kind="stable").to_frame(), top)
    pools = {f"{len(rest)} more": rest.to_numpy().sum()} if len(rest) else {}
    widths = [*single.iloc[:, 0], *pools.values()]
    ax.barh(range(len(widths)), widths, 0.7, color=[BLUE if width >= 0 else ORANGE for width in widths])
    style.name_axis(ax, range(len(widths)), [*map(_row_name, single.index), *pools])
    style.percent_axis(ax, across=True)
    return style.finish(ax, "Profit by characteristic", "Sum of returns before costs")


def _row_name(label: object) -> str:
    return label if isinstance(label, str) else f"mode {label}"


def _split(modes: pd.DataFrame, top: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The modes to draw one by one, and those to pool, which are never just one."""
    count = check_count("top", top) + (len(modes) == top + 1)
    return modes.iloc[:count], modes.iloc[count:]


def _ratio_limits(expected: Floats, realized: Floats, error: Floats) -> tuple[float, float]:
    """Room for 0 and the well-measured modes: a tiny mode's huge error would flatten all the others."""
    error = np.nan_to_num(error)
    sharp = error <= max(0.4, 3 * error.min(initial=np.inf))
    reach = CHANCE * error[sharp]
    seen = np.concatenate([[0], expected, realized[sharp] - reach, realized[sharp] + reach])
    if not 0 < np.abs(seen).max() < 0.2:  # so would the line at 100%, when next to nothing survives
        seen = np.append(seen, 1)
    margin = 0.06 * np.ptp(seen)
    return seen.min() - margin, seen.max() + margin
