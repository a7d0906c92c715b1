"""Research as one HTML page, and as a folder of files."""

import os
from dataclasses import fields
from functools import partial

import pandas as pd

from quantxcov._notes import split_notes
from quantxcov._output import to_csv_text, write_files
from quantxcov._settings import summary_json
from quantxcov.forecast.research.result import Research
from quantxcov.report import tables
from quantxcov.report.html import template
from quantxcov.report.research import words
from quantxcov.report.text import number

_FIGURES = ("ranking", "history", "horizons", "delays", "quantiles", "correlations")
# Tables by group have a column for this many characteristics.
_BY_GROUP = 6


def render_research(research: Research) -> str:
    from quantxcov.report.pictures import draw  # it loads matplotlib

    in_bp, shown = partial(number, digits=1), research.table.index[:_BY_GROUP]
    frames = {
        "ranking": words.ranking(research, brief=False),
        "horizons": words.as_cells(research.ic_by_horizon, words.coefficient),
        "delays": words.as_cells(research.ic_by_delay, words.coefficient),
        "quantiles": words.as_cells(1e4 * research.quantile_returns, in_bp),
    }
    if research.ic_by_group is not None and (returns := research.group_returns) is not None:
        spreads = (
            1e4 * (returns.iloc[:, -1] - returns.iloc[:, 0]).unstack(0).loc[research.ic_by_group.columns]
        )
        frames["group_ic"] = words.as_cells(research.ic_by_group.loc[shown].T, words.coefficient)
        frames["group_returns"] = words.as_cells(spreads[shown], in_bp)
    notes, routine = split_notes(research.notes)
    return template("research.html").render(
        title=words.title(research),
        headline=words.headline(research),
        alarms=words.leaks(research),
        paragraphs=words.findings(research),
        pictures={name: draw(getattr(research.plot, name)) for name in _FIGURES},
        tables=frames,
        notes=notes,
        routine=routine,
        settings=list(tables.settings(research.settings)),
        inputs=research.inputs,
    )


def save_research(research: Research, folder: str | os.PathLike[str]) -> None:
    files = {"research.html": render_research(research)}
    for one in fields(research):
        # Written even when it is empty, so that none from an earlier run is left in the folder.
        if isinstance(table := getattr(research, one.name), pd.DataFrame | None):
            name = "research" if one.name == "table" else one.name
            files[f"{name}.csv"] = "characteristic\n" if table is None else to_csv_text(table)
    summary = {"verdict": words.verdict(research)}
    summary |= {name: getattr(research, name) for name in ("notes", "settings", "inputs")}
    write_files(folder, files | {"research.json": summary_json("quantxcov.research", 1, summary)})
