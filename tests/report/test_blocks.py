"""Every renderer shows every block of words, and reads none of it as markup."""

import io
from html import unescape

import pandas as pd
import pytest
from rich.console import Console

from quantxcov.report.blocks import Figure, Paragraph, Points, Section, Table, Title, Verbatim, pair
from quantxcov.report.html import as_fragment, as_page
from quantxcov.report.plain import as_text
from quantxcov.report.terminal import print_blocks

ODD, ESCAPED = "<u>[red]\x1b\u202e", "<u>[red]\\x1b\\u202e"


def in_terminal(blocks):
    stream = io.StringIO()
    print_blocks(Console(file=stream, width=200, color_system=None), blocks)
    return stream.getvalue()


@pytest.mark.parametrize("render", [as_text, in_terminal, as_fragment, as_page])
def test_text_stays_text_and_in_order(render):
    places = ["title", "terms", "headline", "point", "verbatim", "name", "column", "row", "cell"]
    title, terms, headline, point, verbatim, name, column, row, cell = (place + ODD for place in places)
    table = Table(pd.DataFrame({column: [cell]}, pd.Index([row], name=name)))
    blocks = [
        Title(title, terms),
        Paragraph(headline, "headline"),
        pair(Points([point]), Verbatim(verbatim), table),
    ]
    shown = render([Section("verdict", "", blocks)])
    assert not {"\x1b", "\u202e"} & set(shown)
    if render in (as_fragment, as_page):
        assert "<u>" not in shown
        shown = unescape(shown)
    assert sorted(places, key=lambda place: shown.index(place + ESCAPED)) == places


@pytest.mark.parametrize("render", [as_text, in_terminal, as_fragment])
def test_only_a_page_draws_figures(render):
    figure = Figure(lambda ax: pytest.fail("It was drawn."), "A caption.")
    assert "caption" not in render([Title("A title"), figure])
