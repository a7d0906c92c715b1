"""Long files of characteristics, and the commands that read them."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import quantxcov as qx
from quantxcov.cli.app import app
from quantxcov.errors import DataWarning, InputError

CLEAN = """date,ticker,value,sector,listed
2020-01-31,AAA,0.5,Banks,true
2020-01-31,BBB,,Oil,false
2020-02-29,AAA,-1250.25,Banks,true
2020-02-29,BBB,2,,
"""


def read(folder, text, **options):
    (folder / "panel.csv").write_bytes(text.encode())
    return qx.read_characteristics(folder / "panel.csv", **options)


def test_numbers_words_and_truths_are_told_apart(tmp_path):
    frame = read(tmp_path, CLEAN)
    assert frame.index[2] == (pd.Timestamp("2020-02-29"), "AAA")
    np.testing.assert_array_equal(
        frame[["value", "listed"]].T, [[0.5, np.nan, -1250.25, 2], [1, 0, 1, np.nan]]
    )
    assert frame["sector"].cat.codes.tolist() == [0, 1, 0, -1]


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffMy screen\r\n\r\n" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace("1250.25", "1.250,25").replace("0.5", "0,5"),
        CLEAN.replace("2020-01-31", "31/01/2020")
        .replace("2020-02-29", "29/02/2020")
        .replace("BBB,,", "BBB,#N/A,"),
        CLEAN.replace("date,", "year,month,").replace("-01-31", ",1").replace("-02-29", ",2"),
        CLEAN.replace("-1250.25", '"(1,250.25)"').replace("true", "YES").replace("false", "No"),
        CLEAN + CLEAN.splitlines()[1],
    ],
)
def test_a_file_as_people_save_it_reads_the_same(text, tmp_path):
    pd.testing.assert_frame_equal(read(tmp_path, text), read(tmp_path, CLEAN))


def test_parquet_reads_the_same_with_or_without_its_index(tmp_path):
    frame = read(tmp_path, CLEAN)
    for saved in (frame, frame.reset_index(), frame.swaplevel()):
        saved.to_parquet(tmp_path / "panel.parquet")
        pd.testing.assert_frame_equal(qx.read_characteristics(tmp_path / "panel.parquet"), frame)


def test_identifiers_dates_and_sector_codes_never_become_characteristics(tmp_path):
    text = (
        "date,ticker,permno,rdq,siccd,value\n20200131,A,101,20200115,6020,1\n20200131,B,102,20200117,2911,2\n"
    )
    with pytest.warns(DataWarning, match="named by 'permno'.*'ticker', 'rdq'"):
        frame = read(tmp_path, text)
    assert (list(frame.index.unique("asset")), list(frame.select_dtypes("number"))) == (
        ["101", "102"],
        ["value"],
    )
    assert list(read(tmp_path, text, identifier="ticker").index.unique("asset")) == ["A", "B"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "2020-01-31,AAA,0.6,Banks,true\n", "rows 2 and 6 are both for 'AAA' on 2020-01-31"),
        (CLEAN.replace("0.5", "oops"), "row 2.*'value'"),
        (CLEAN.replace("listed", "value"), "duplicate columns"),
        ("date,AAA,BBB\n2020-01-31,1,2\n2020-02-29,3,4\n", "a row for each date and asset"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.fixture
def panel(stocks, as_long, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables, returns = stocks(120, 12)
    long = as_long(tables | {"ret": returns, "fwd": returns.shift(-1)})
    long.assign(zone=np.arange(len(long)) % 2).to_csv("panel.csv")
    long.assign(ret=100 * long["ret"]).to_csv("percent.csv")
    as_long(tables | {"px": (1 + returns).cumprod()}).to_parquet("prices.parquet")
    returns.to_csv("returns.csv")
    return tables | {"zone": pd.Series(list("ab") * 6, returns.columns)}, returns


def run(line, *, fails=False):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert (result.exit_code != 0) == fails, result.output
    return " ".join(result.output.split())


def test_the_research_command_gives_the_librarys_table_and_advice_that_works(panel, tmp_path):
    assert "Leave it out with --without" in run("research --characteristics panel.csv")
    said = run(
        "research --characteristics panel.csv --without fwd --group-columns zone --delay idle=3 --out out"
    )
    assert "Leak" not in said
    assert "1 characteristic stands out from chance, allowing for the 3 tried: true." in said
    expected = qx.research(*panel, delay={"idle": 3})
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/research.csv")["ic_t"], expected.table["ic_t"])
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out/ic_by_group.csv", index_col=0), expected.ic_by_group
    )


@pytest.mark.parametrize(
    "data",
    [
        "panel.csv --only true,idle,other",
        "panel.csv --returns returns.csv --without ret,fwd,zone",
        "percent.csv --percent --return-column ret --without fwd",
    ],
)
def test_todays_weights_are_the_librarys_wherever_the_returns_are(data, panel, tmp_path):
    run(
        f"weights --characteristics {data} --window 60 --demean --scoring zscore --neutral-to other --out out"
    )
    strategy = qx.Strategy(window=60, scoring="zscore", neutral_to="other")
    expected = qx.target_weights(None, panel[1], strategy, characteristics=panel[0]).weights
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out/target.csv")["weight"], expected, atol=1e-7)
    assert "characteristics" in json.loads((tmp_path / "out/target.json").read_bytes())["inputs"]["files"]


def test_backtests_and_sweeps_take_the_file_and_a_strategy_builds_its_own(panel):
    data = "--characteristics prices.parquet --price-column px"
    assert "3 characteristics tried, true gained" in run(f"backtest {data} --window 60")
    assert "2 cells" in run(f"sweep {data} --window 50,60 --strategy recommended")
    assert "Research on 6 characteristics" in run("research --returns returns.csv --strategy stock_signals")
    said = run("backtest --returns returns.csv --strategy stock_signals --window 60 --demean")
    assert "stock_signals: inverse risk on 6 characteristics." in said


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("research --returns returns.csv", "Give --characteristics FILE"),
        ("research --returns returns.csv --strategy recommended", "builds no characteristics"),
        ("research --characteristics prices.parquet", "Say where the returns are"),
        ("research --characteristics panel.csv --without fdw", "no column 'fdw'"),
        ("research --characteristics panel.csv --horizons 1;5", "--horizons must be"),
        ("backtest --characteristics panel.csv --returns returns.csv --return-column ret", "returns once"),
        ("backtest --returns returns.csv --only true", "--only needs a file"),
    ],
)
def test_the_commands_name_what_is_wrong(line, words, panel):
    assert words in run(line, fails=True)
