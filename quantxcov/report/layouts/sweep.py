"""The layout of a sweep: its conclusion, the best cell at each set of costs, and the best cells."""

from quantxcov.report.blocks import Block, Detail, Table, Title
from quantxcov.report.layouts import common
from quantxcov.report.sweep import summary
from quantxcov.sweeps import Sweep


def sweep_blocks(sweep: Sweep, detail: Detail) -> list[Block]:
    said, top = summary.conclusion(sweep), 10 if detail is Detail.BRIEF else 20
    blocks = [Title(summary.sweep_title(sweep)), common.headline(said), *common.grounds(said)]
    if len(sweep.scenarios) > 1:
        blocks.append(Table(summary.scenario_rows(sweep)))
    blocks.append(Table(summary.sweep_rows(sweep, top), style="dense", bold_rows=[sweep.choice]))
    return blocks + common.not_shown(len(sweep.table) - top, "more cell")
