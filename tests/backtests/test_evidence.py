"""The evidence pages show the stored results and nothing else, and only a full run is stored."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from backtests import league, panels, study
from backtests.evidence import markdown, pages
from backtests.evidence.store import Results, Run
from backtests.evidence.tables import accuracy, index
from backtests.evidence.tables.league import level_and_gaps

RUN = Run("python -m backtests.any", "a processor", 90)


def text_of(page):
    return page.read_text(encoding="utf-8")


def marked(request, table=""):
    return f"<!-- table: {request} -->\n{table}<!-- end of table -->"


def typed_figures(text):
    """The cells outside the marks that start with a number. The first of a row is its label."""
    rows = [line.strip() for line in pages.MARKED.sub("", text).splitlines() if line.lstrip().startswith("|")]
    cells = [cell.strip() for row in rows for cell in row.split("|")[2:]]
    return [cell for cell in cells if re.match(r"[*(+-]*\d", cell)]


@pytest.mark.parametrize("page", pages.all_pages(), ids=lambda page: page.name)
def test_a_page_shows_the_stored_results(page):
    renewed, not_stored = pages.rewritten(text_of(page), pages.stored_results())
    assert text_of(page) == renewed, "run `python -m backtests.evidence`"
    assert not not_stored


@pytest.mark.parametrize("page", pages.evidence_pages(), ids=lambda page: page.name)
def test_no_table_of_figures_is_typed(page):
    assert typed_figures(text_of(page)) == []


def test_a_typed_figure_is_found_outside_the_marks_only():
    table = "| Panel | Sharpe | Note |\n|---|---|---|\n| 30 industries | **-0.5** | about 3 |\n"
    assert typed_figures(table) == ["**-0.5**"]
    assert typed_figures(marked("any.table", table)) == []


def test_the_stored_tables_are_small_summaries_with_no_dates():
    files = list(pages.stored_results().folder.glob("*/*.csv"))
    assert files
    assert [file for file in files if file.stat().st_size > 10_000] == []
    assert [file for file in files if re.search(r"\d{4}-\d\d-\d\d", text_of(file))] == []


def test_the_index_credits_every_real_file():
    listed = text_of(pages.ROOT / "docs/evidence/index.md")
    assert [file for file in panels.ALL_FILES if f"`{file}`" not in listed] == []


def test_numbers_are_written_as_known():
    values = pd.Series([1234.567, -0.004, 0.004, -0.256, np.nan])
    assert markdown.fixed(values).tolist() == ["1,234.57", "0.00", "0.00", "-0.26", ""]
    assert markdown.fixed(values, 1, signed=True).tolist() == ["+1,234.6", "0.0", "0.0", "-0.3", ""]
    assert markdown.percent(values[1:], 1).tolist() == ["-0.4%", "0.4%", "-25.6%", ""]
    errors = pd.Series([0.126, np.nan, 0.1])
    assert markdown.with_error(pd.Series([0.5, 2, np.nan]), errors).tolist() == ["0.50 ± 0.13", "2.00", ""]


def test_a_table_keeps_the_order_of_its_rows_and_aligns_its_columns_by_label():
    rows = pd.MultiIndex.from_tuples([("z", 2), ("a", 1)])
    columns = {"First": pd.Series(["1", "2"], rows), "Second": pd.Series(["3"], rows[1:])}
    assert markdown.table(["Name", "Lag"], columns).splitlines() == [
        "| Name | Lag | First | Second |",
        "| --- | --- | ---: | ---: |",
        "| z | 2 | 1 |  |",
        "| a | 1 | 2 | 3 |",
    ]


def test_a_row_that_a_study_no_longer_has_is_an_error():
    with pytest.raises(KeyError, match="gone"):
        markdown.relabelled(pd.Series({"kept": 1.0}), {"kept": "Kept", "gone": "Gone"})


def test_standings_give_our_level_and_each_rivals_gap():
    standings = pd.DataFrame({"sharpe": [1.5, 2.0], "gap": [-0.5, 0], "error": [0.1, 0]}, ["ridge", "ours"])
    shown = level_and_gaps(standings, "ours", {"ridge": "a ridge"})
    assert list(shown.items()) == [("**ours**", "**2.00**"), ("a ridge", "-0.50 ± 0.10")]


def test_the_strongest_rival_is_the_best_that_ran_on_every_panel(tmp_path):
    names = [league.OURS, *league.PLANNED, "ridge", "default", "own signal"]
    standings = pd.DataFrame({("net", "n"): [3, 3, 3, 3, 2], ("net", "sharpe"): [5, 4, 1, 2, 9]}, names)
    results = Results(tmp_path)
    results.save("league", {"main_lag1": standings}, RUN)
    assert index._league(results, "main_lag1", "net", *league.PLANNED) == (
        "4.00",
        "the default strategy: 2.00",
    )


def test_the_mean_miss_weighs_every_panel_alike(tmp_path):
    def group(*forecasts):
        rows = [*forecasts, 99]  # the last row is the group's own mean
        return pd.DataFrame({"realized_ratio": 0.5} | dict.fromkeys(accuracy.CLEANERS, rows))

    results = Results(tmp_path)
    results.save("scoreboard", {"main_ratios": group(0.8), "further_ratios": group(0.2, 0.5)}, RUN)
    assert accuracy.mean_misses(results)["loo"] == pytest.approx(0.2)


def test_a_stored_table_comes_back_with_its_labels_and_replaces_the_last_run(tmp_path):
    rows = pd.MultiIndex.from_product([["a, b"], [1, 2]], names=["panel", "lag"])
    table = pd.DataFrame({("net", "sharpe"): [1 / 3, np.nan], ("net", "error"): [1e-9, 2.5]}, rows)
    results = Results(tmp_path)
    results.save("any", {"dropped": table}, RUN)
    results.save("any", {"kept": table}, RUN)
    pd.testing.assert_frame_equal(results.read("any", "kept"), table, rtol=1e-5, atol=0)
    assert results.run("any") == RUN
    assert [file.name for file in (tmp_path / "any").glob("*.csv")] == ["kept.csv"]


def test_a_record_of_another_format_is_refused(tmp_path):
    (tmp_path / "any").mkdir()
    (tmp_path / "any/run.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(ValueError, match="has format 2"):
        Results(tmp_path).run("any")


def test_the_table_of_a_study_that_is_not_stored_stays(tmp_path):
    page = marked("accuracy.overfitting", "| old |\n")
    assert pages.rewritten(page, Results(tmp_path)) == (page, {"paper"})


def test_a_lost_closing_mark_is_refused_before_it_swallows_the_prose(tmp_path):
    page = f"<!-- table: accuracy.ratios -->\n\nProse.\n\n{marked('accuracy.stress')}"
    with pytest.raises(ValueError, match="end of table"):
        pages.rewritten(page, Results(tmp_path))


@pytest.mark.parametrize("flags", [["--publish"], []])
def test_only_publishing_stores_a_run_and_rewrites_its_tables(flags, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "ROOT", tmp_path)
    page, readme = tmp_path / "docs/evidence/any.md", tmp_path / "README.md"
    page.parent.mkdir(parents=True)
    page.write_text(marked("index.commands paper"))
    readme.write_text(f"Before.\n{marked('accuracy.overfitting')}\nAfter.")
    found = pd.DataFrame({"cleaned_ratio": [0.25], "realized_ratio": [0.3337]}, ["loo"])
    study.publish({"overfitting": found}, study.Options("paper", "").parse(flags), {"plot": Figure((1, 1))})
    outcomes = [
        text_of(readme).endswith("| `loo` | 0.250 | 0.334 |\n\n<!-- end of table -->\nAfter."),
        "| `python -m backtests.paper` |" in text_of(page),
        (tmp_path / "backtests/results/paper/overfitting.csv").is_file(),
        (tmp_path / "docs/figures/plot.png").is_file(),
    ]
    assert outcomes == [bool(flags)] * 4


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--quick"], "leave out --quick"),
        (["--groups", "main"], "leave out --groups"),
        (["--jobs", "2"], "lacks french/30_Industry"),
    ],
)
def test_a_partial_run_is_refused_before_it_starts(flags, remedy, tmp_path, capsys):
    with pytest.raises(SystemExit):
        league.main([str(tmp_path), "--publish", *flags])
    assert remedy in capsys.readouterr().err
