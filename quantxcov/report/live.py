"""A live record as a page."""

from quantxcov.live.status import Status
from quantxcov.report.blocks import Detail
from quantxcov.report.html import as_page
from quantxcov.report.layouts.live import status_blocks


def render_status(status: Status) -> str:
    return as_page(status_blocks(status, Detail.PAGE))
