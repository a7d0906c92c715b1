import base64
import re
import shutil
from dataclasses import replace
from functools import cache
from html import unescape
from xml.etree import ElementTree

import matplotlib as mpl
import pytest

import quantxcov as qx
from quantxcov.report import html as report
from quantxcov.report.verdict import verdict

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def render(result):
    return report.render(result, result.tearsheet())


@pytest.fixture(scope="module")
def page(case):
    return cache(lambda name: render(case(name)))


def pictures(html):
    return [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', html)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("labels", 17),
        ("single", 17),
        ("one date", 17),
        ("wide", 16),
        ("long", 20),
        ("ruined", 11),
        ("failing", 11),
        ("no gain", 16),
    ],
)
def test_every_report_is_whole_small_and_self_contained(case, page, name, count):
    html = page(name)
    assert len(html.encode()) < 1_000_000
    assert len(pictures(html)) == count
    assert all(sentence in unescape(html) for sentence in verdict(case(name)).paragraphs)
    prose = re.sub(r'base64,[^"]+', "", html)
    assert not re.search(r"//|url\(|@import|<script|\bnan\b", prose)
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', html))
    for picture in pictures(html):
        for element in ElementTree.fromstring(picture).iter():
            assert all(link.startswith("#") for key, link in element.items() if key.endswith("href"))


def test_it_opens_with_the_verdict_and_holds_the_numbers(case, page):
    result, html = case("labels"), unescape(page("labels"))
    assert f"<h1>{verdict(result).paragraphs[0]}</h1>" in html
    order = [
        "Matched filter on cleaned",
        "<h1>",
        'alt="Equity"',
        "<h2>Statistics",
        "standardised",
        "<h2>Settings",
    ]
    assert sorted(order, key=html.index) == order
    assert f"<b>{result.total['realized_ratio']:.0%}</b>" in html
    assert f"<td>{result.baselines['uncleaned'].statistics['volatility']:.2%}</td>" in html
    assert result.inputs["returns"]["sha256"] in html
    assert all(f"<dt>{name}</dt>" in html for name in result.settings)


def test_labels_stay_text(case, page):
    html = page("labels")
    assert "<script>" in case("labels").notes[0]
    assert case("labels").notes[0] in unescape(html)
    assert "&lt;script&gt;alert(1)" in html
    assert not re.search("<script|\x1b|\u202e", html)
    drawn = {text for picture in pictures(html) for text in ElementTree.fromstring(picture).itertext()}
    assert {"$\\bad{$", "_x", "日本電信電話"} <= drawn


def test_only_modes_that_stand_out_have_their_loadings_drawn(case, page):
    for name in ("labels", "wide"):
        clear = case(name).walk.latest.spectrum.query("stands_out").index[:2]
        assert re.findall(r'alt="What mode (\d+) reads', page(name)) == list(map(str, clear))
        assert ("no loadings are drawn" in page(name)) == (name == "wide")


def test_the_tear_sheet_is_in_the_report_and_its_groups_are_saved(case, tmp_path):
    result = replace(case("one date"), book=case("plain").book, _log=case("plain")._log)
    market = qx.simulated_market(300, 4, 6, strengths=(0.6, 0.4)).returns.mean(axis=1).rename("<i>market")
    sheet = result.tearsheet(market, groups := {"A1": "<b>oil", "A2": "<b>oil", "A3": 7})
    result.save(tmp_path, risk_factors=market, groups=groups)
    html = (tmp_path / "report.html").read_text()
    figures = [
        sheet.alpha["estimate"]["alpha"],
        sheet.profit_by_group["total"]["<b>oil"],
        sheet.drawdowns["depth"][1],
        sheet.tails["shortfall_95"],
        sheet.holdings["latest"].iloc[0],
    ]
    assert all(f"<td>{value:.2%}</td>" in html for value in figures)
    assert f">{100 * sheet.months[7][2000]:.1f}</td>" in html
    assert not re.search("<i>market|<b>oil", html)
    assert render(qx.load(tmp_path)) == html


def test_failures_are_listed(page):
    assert "the first 10 of 40" in page("failing")
    assert "&lt;b&gt;No&lt;/b&gt; portfolio." in page("failing")


def test_a_loaded_result_gives_the_same_file_whatever_the_users_style(case, page, tmp_path):
    result = case("single")
    with mpl.rc_context({"text.usetex": True, "axes.facecolor": "black", "font.size": 30}):
        before = dict(mpl.rcParams)
        result.save(tmp_path)
        assert render(qx.load(tmp_path)) == page("single")
        assert dict(mpl.rcParams) == before


def test_in_a_browser(page, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        pytest.skip("no Chromium on the PATH")
    path = tmp_path / "report.html"
    path.write_text(page("labels"), encoding="utf-8")
    with playwright.sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=program, args=QUIET_BROWSER).new_page()
        requests, complaints = [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("console", lambda message: complaints.append(message.text))
        tab.goto(path.as_uri())
        for width in (1280, 360):
            tab.set_viewport_size({"width": width, "height": 740})
            assert tab.evaluate("document.documentElement.scrollWidth") <= width
            first_screen = [tab.locator(part).first.bounding_box() for part in (".scope b", "h1", "img")]
            assert max(box["y"] + box["height"] for box in first_screen) < 740
            assert (
                tab.evaluate("[...document.images].filter(i => i.naturalWidth && i.width > 300).length") == 17
            )
        assert "<script>alert(1)</script>" in tab.inner_text("#warnings")
        assert tab.evaluate("document.scripts.length") == 0
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    assert complaints == []
