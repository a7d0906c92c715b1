"""Research as one HTML page, and as a folder of files."""

import os
from dataclasses import fields

import pandas as pd

from quantxcov._output import to_csv_text, write_files
from quantxcov._settings import summary_json
from quantxcov.report.blocks import Detail
from quantxcov.report.html import as_page
from quantxcov.report.layouts.research import research_blocks
from quantxcov.report.research import words
from quantxcov.report.text import printable
from quantxcov.research.result import Research


def render_research(research: Research) -> str:
    return as_page(research_blocks(research, Detail.PAGE))


def save_research(research: Research, folder: str | os.PathLike[str]) -> None:
    files = {"research.html": render_research(research)}
    for one in fields(research):
        # Written even when it is empty, so that none from an earlier run is left in the folder.
        if isinstance(table := getattr(research, one.name), pd.DataFrame | None):
            name = "research" if one.name == "table" else one.name
            files[f"{name}.csv"] = "characteristic\n" if table is None else to_csv_text(table)
    summary = {"verdict": list(map(printable, words.verdict(research).paragraphs))}
    summary |= {name: getattr(research, name) for name in ("notes", "settings", "inputs")}
    write_files(folder, files | {"research.json": summary_json("quantxcov.research", 1, summary)})
