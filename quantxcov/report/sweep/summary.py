"""What a sweep found: its verdict, and its best cells as a frame of text."""

import pandas as pd

from quantxcov._words import counted, show_span
from quantxcov.report.text import number, percent, printable, shortened
from quantxcov.simulation.statistics import probability_above
from quantxcov.sweeps.deflation import expected_best
from quantxcov.sweeps.result import Sweep

CONVINCING = 0.95


def sweep_title(sweep: Sweep) -> str:
    return f"Sweep of {counted(len(sweep.table), 'cell')}, {show_span(sweep.returns.index)}"


def sweep_verdict(sweep: Sweep) -> str:
    if sweep.best is None:
        return "No cell has a Sharpe ratio: each one failed, was ruined or never held a position."
    best, trials = sweep.table.loc[sweep.best].to_dict(), counted(_trials(sweep), "trial")
    facts = (
        f"The best is cell {sweep.best} ({cell_name(sweep, sweep.best)}), with a Sharpe ratio of "
        f"{number(best['sharpe'])}. The hurdle for the best of {trials} is {number(sweep.hurdle)}, so its "
        f"deflated Sharpe ratio is {number(best['deflated_sharpe'])}"
    )
    if best["deflated_sharpe"] >= CONVINCING:
        return f"{facts}: it stands out from luck."
    if probability_above(best["sharpe"], best["sharpe_error"], best_by_luck(sweep)) < CONVINCING:
        return f"{facts}: it cannot be told from luck."
    return (
        f"{facts}. But the cells differ by more than chance, as they do across costs, and that raises the "
        f"hurdle: the best of {trials} with no edge would reach only about {number(best_by_luck(sweep))}."
    )


def sweep_rows(sweep: Sweep, top: int) -> pd.DataFrame:
    ranked = ranked_cells(sweep).head(top)
    labels = {
        name: [shortened(_label(sweep, name, cell), 28) for cell in ranked.index] for name in _varied(sweep)
    }
    sharpe = ranked["sharpe"].map(number) + " (" + ranked["sharpe_error"].map(number) + ")"
    sharpe = sharpe.mask(ranked["sharpe"].isna(), "flat").mask(ranked["ruined"], "ruined")
    figures = {
        "Sharpe (error)": sharpe.mask(ranked["failed"], "failed"),
        "deflated Sharpe": ranked["deflated_sharpe"].map(number),
        "annual return": ranked["annual_return"].map(percent),
    }
    if "realized_ratio" in ranked:
        figures["realized ratio"] = ranked["realized_ratio"].map(percent)
    else:
        figures["forecast slope"] = ranked["forecast_slope"].map(number)
    return pd.DataFrame({**labels, **figures}, ranked.index)


def left_out(sweep: Sweep, top: int) -> str:
    return f"Not shown: {counted(len(sweep.table) - top, 'more cell')}." if len(sweep.table) > top else ""


def ranked_cells(sweep: Sweep) -> pd.DataFrame:
    """By Sharpe ratio, then the cells without one, then the ruined, then the failed."""
    table = sweep.table.assign(failed=sweep.table["error"] != "")
    return table.sort_values(["failed", "ruined", "sharpe"], ascending=[True, True, False])


def best_by_luck(sweep: Sweep) -> float:
    """The expected best Sharpe ratio of independent trials that differ by sampling error alone."""
    return expected_best(_trials(sweep), ranked_cells(sweep)["sharpe_error"].iloc[0])


def cell_name(sweep: Sweep, cell: int) -> str:
    return ", ".join(f"{name} {_label(sweep, name, cell)}" for name in _varied(sweep))


def _trials(sweep: Sweep) -> int:
    return int((sweep.table["error"] == "").sum())


def _varied(sweep: Sweep) -> list[str]:
    grid = sweep.settings["grid"]
    return [name for name, labels in grid.items() if len(labels) > 1] or list(grid)


def _label(sweep: Sweep, name: str, cell: int) -> str:
    label = sweep.table[name][cell]
    return printable(f"{label:.12g}" if isinstance(label, float) else label)
