from xml.etree import ElementTree

import numpy as np
import pytest

from quantxcov import figures
from quantxcov.report.figures import style
from quantxcov.report.svg import as_svg, blank_axes


def written(ax):
    """The frame's texts, as (text, x, y), with y upwards as in matplotlib."""
    frame = ElementTree.fromstring(as_svg(ax)).find("{*}g")
    return [
        (text.text, float(text.get("x")), ax.figure.bbox.height - float(text.get("y")))
        for text in frame.findall("{*}text")
    ]


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("plain", "drawdown"),
        ("plain", "equity"),
        ("wide", "spectrum"),
        ("wide", "loadings"),
        ("plain", "gains"),
    ],
)
def test_each_label_stands_where_matplotlib_would_put_its_tick(case, name, figure):
    ax = getattr(figures, figure)(case(name), ax=blank_axes())
    found, expected = written(ax), []
    for side, axis in enumerate([ax.xaxis, ax.yaxis]):
        low, high = sorted(axis.get_view_interval())
        expected += [
            (label.get_text(), side, ax.transData.transform([value, value])[side])
            for label, value in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
            if low <= value <= high
        ]
    ticks = [one for one in found if one[0] not in (ax.get_xlabel(), ax.xaxis.major.formatter.get_offset())]
    assert [one[0] for one in ticks] == [one[0] for one in expected]
    for (_, *point), (_, side, place) in zip(ticks, expected, strict=True):
        assert point[side] == pytest.approx(place - 3.5 * side, abs=0.5)  # a baseline is below the middle


def test_a_factor_for_all_ticks_is_written_and_a_long_legend_stays_in_sight():
    ax = style.canvas(blank_axes())
    for label in ("Predicted in sample", "Forecast by cleaning", "Realized"):
        ax.plot(1e-9 * np.arange(2), range(2), label=label)
    style.name_axis(ax, range(2), ["W" * 16, "b"])
    assert "1e\N{MINUS SIGN}9" in [text for text, _, _ in written(style.finish(ax, ""))]
    assert 0 < ax.get_legend().get_window_extent().x0 < ax.get_legend().get_window_extent().x1 < 375


@pytest.mark.parametrize("figure", ["risk", "equity", "spectrum", "cumulative_gains"])
def test_a_full_legend_stays_in_sight_beside_a_narrow_margin_too(case, figure):
    ax = getattr(figures, figure)(case("targeted"), ax=blank_axes())
    as_svg(ax)
    box = ax.get_legend().get_window_extent()
    assert 0 < box.x0 < box.x1 < ax.figure.bbox.width
