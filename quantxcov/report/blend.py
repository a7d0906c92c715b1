"""What the parts of a blend earned, in words and in tables."""

import math

import pandas as pd

from quantxcov._words import counted, name_some
from quantxcov.forecast.blend.source import SHARED, STATIC
from quantxcov.forecast.walk import Walk
from quantxcov.report.text import MISSING, amount, percent, share
from quantxcov.trading.result import Backtest

_SOURCES = {"modes": "the modes", SHARED: "the shared slope", STATIC: "static means, which need no factor"}


def whole_forecast(walk: Walk) -> list[str]:
    """The ledger covers one part of a blend, so this says how all of it did. Nothing for a plain walk."""
    if (parts := walk.parts) is None or len(parts) == 2:
        return []
    scope = f"That is the ledger of the modes of the {walk.settings['window']:,}-row window alone."
    promised, ratio, error = parts[["forecast", "ratio", "std_error"]].to_numpy()[-1]
    if not promised > 0:
        return [f"{scope} The whole forecast promised no gain."]
    doubt = f"standard error {share(error)}" if math.isfinite(error) else "too few dates for a standard error"
    outcome = f"delivered {share(ratio)} of" if ratio >= 0 else f"lost {share(-ratio)} of"
    return [f"{scope} The whole forecast {outcome} the gain that it promised ({doubt})."]


def findings(result: Backtest) -> list[str]:
    """Which slopes were shared, and where the profit came from."""
    found, slopes, profit = [], result.walk.shared_slopes, _profit_by_source(result)
    if slopes is not None and result.settings["shared_slope"]:
        latest = [
            f"{'own factor' if name == '*' else name} {slope:z.3f}" for name, slope in slopes.iloc[-1].items()
        ]
        found.append(
            f"The latest shared slope, in standard deviations: {name_some(latest)}."
            if latest
            else "No slope is shared, since the factors are not named after the assets."
        )
    if len(profit) > 1 and (total := sum(profit.values())) > 0:
        *first, last = (f"{share(value / total)} from {_SOURCES[name]}" for name, value in profit.items())
        found.append(f"The profit before costs came {', '.join(first)} and {last}.")
    return found


def _profit_by_source(result: Backtest) -> dict[str, float]:
    if (profit := result.profit_by_mode) is None:
        return {}
    common = {name: float(profit[name]) for name in (SHARED, STATIC) if name in profit}
    return {"modes": float(profit.iloc[: len(result.gains)].sum())} | common


def parts_table(walk: Walk) -> pd.DataFrame | None:
    if (parts := walk.parts) is None or len(parts) == 2:
        return None
    cells = [
        [amount(promised), amount(realized), *(map(percent, ratios) if promised > 0 else [MISSING] * 2)]
        for promised, realized, *ratios in parts.to_numpy()
    ]
    return pd.DataFrame(cells, parts.index, ["forecast", "realized", "ratio", "std error"])


def memories_table(result: Backtest) -> pd.DataFrame | None:
    if (profit := result.profit_by_memory) is None or len(profit) == 2:
        return None
    profit = profit.drop("other")
    cells = [percent(value, 2) for value in profit]
    labels = pd.Index([counted(int(rows), "row") for rows in profit.index], name="memory")
    return pd.DataFrame({"sum of returns": cells}, labels)
