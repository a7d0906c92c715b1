"""Accounts with two dates, as vendors lay them out, in files and in frames."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quantxcov as qx
from quantxcov.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    """The values of `x`, by day and asset. The notes' codes are left in `read.codes`."""

    def read(text, **options):
        source = tmp_path / "accounts.csv"
        source.write_text(text := text.replace("|", "\n"))
        if request.param == "frame":
            source = pd.read_csv(io.StringIO(text), sep=";" if ";" in text else ",")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            read.frame = qx.read_characteristics(source, **options)
        read.codes = {one.message.args[0].code for one in caught if one.category is qx.errors.DataWarning}
        return {f"{str(day)[:10]} {asset}": value for (day, asset), value in read.frame["x"].items()}

    return read


FIRST = {"2020-05-04 A": 1, "2020-08-03 A": 2}
LAYOUTS = {
    "Sharadar": "ticker,dimension,calendardate,datekey,reportperiod,lastupdated,x"
    "|A,ARQ,2020-03-31,2020-05-04,2020-03-28,2024-01-02,1|A,MRQ,2020-03-31,2020-03-28,2020-03-28,2024-01-02,7"
    "|A,ARQ,2020-06-30,2020-08-03,2020-06-27,2024-01-02,2|A,ARY,2020-12-31,2020-08-03,2020-06-27,2024-01-02,8",
    "Sharadar, with a plain date": "ticker,dimension,calendardate,date,reportperiod,x"
    "|A,ART,2020-03-31,2020-05-04,2020-03-28,1|A,ART,2020-06-30,2020-08-03,2020-06-27,2",
    "SimFin": "Ticker;SimFinId;Fiscal Year;Fiscal Period;Report Date;Publish Date;Restated Date;x"
    "|A;5;2020;Q1;2020-03-31;2020-05-04;2021-05-03;1|A;5;2020;Q2;2020-06-30;2020-08-03;2020-08-03;2",
    "Compustat": "datadate,fyearq,fqtr,indfmt,datafmt,tic,rdq,x|20200331,2020,1,INDL,STD,A,20200504,1"
    "|20200331,2020,1,FS,STD,A,20200504,7|20200630,2020,2,INDL,SUMM_STD,A,20200803,8"
    "|20200630,2020,2,INDL,STD,A,20200803,2|20200930,2020,3,INDL,STD,A,,9",
    "Compustat, by fiscal quarter": "tic,fyearq,fqtr,rdq,x|A,2019,4,2020-05-04,7|A,2020,1,2020-05-04,1"
    "|A,2020,2,2020-08-03,2",
    "Tushare": "ts_code,ann_date,f_ann_date,end_date,update_flag,x|A,,,20191231,0,9"
    "|A,20200428,20200504,20200331,1,7"
    "|A,20200428,20200504,20200331,0,1|A,20200803,,20200630,1,2",
    "a date that is the period's": "date,symbol,fillingDate,x|2020-03-31,A,2020-05-04,1"
    "|2020-06-30,A,2020-08-03,2",
    "a report's date that is its day": "date,symbol,report_date,x|2020-03-31,A,2020-05-04,1"
    "|2020-06-30,A,2020-08-03,2",
    "filings after the close": "ticker,end,filed,x|A,2020-03-31,2020-05-03 17:30:00,1"
    "|A,2020-06-30,2020-08-03 08:00:00,2",
    "mostly unpublished": "date,ticker,filing_date,x|2019-06-30,A,,7|2019-09-30,A,,8|2019-12-31,A,,9"
    "|2020-03-31,A,2020-05-04,1|2020-06-30,A,2020-08-03,2",
    "a day inside the period": "tic,datadate,rdq,x|A,2020-03-31,2020-05-04,1|A,2020-09-30,2020-06-25,7"
    "|A,2020-06-30,2020-08-03,2",
    "EDGAR": "code,start,end,x,fy,fp,filed|A,2019-01-01,2019-03-31,7,2020,Q1,2020-05-04"
    "|A,2020-01-01,2020-03-31,1,2020,Q1,2020-05-04|A,2020-04-01,2020-06-30,2,2020,Q2,2020-08-03",
    "a late restatement": "ticker,period_end,published,x|A,2020-03-31,2020-09-01,7|A,2020-06-30,2020-08-03,2"
    "|A,2020-03-31,2020-05-04,1",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_figure_counts_from_its_publication_as_first_reported(layout, read):
    assert read(LAYOUTS[layout]) == FIRST


@pytest.mark.parametrize(
    ("layout", "code"),
    [("SimFin", "restated_rows"), ("Compustat", "unpublished_rows"), ("Sharadar", "other_formats")],
)
def test_what_is_left_out_or_doubtful_is_said(layout, code, read):
    read(LAYOUTS[layout])
    assert code in read.codes


@pytest.mark.parametrize("layout", ["Sharadar", "SimFin", "Compustat", "a date that is the period's"])
def test_one_field_of_them_is_dated_alike(layout, tmp_path):
    (tmp_path / "a.csv").write_text(LAYOUTS[layout].replace("|", "\n"))
    table = qx.read_table(tmp_path / "a.csv", field="x")
    assert table["A"].to_dict() == {pd.Timestamp(key[:10]): value for key, value in FIRST.items()}


@given(
    st.lists(st.tuples(st.sampled_from("AB"), st.integers(0, 4), st.integers(1, 6)), min_size=1, unique=True)
)
def test_each_day_has_the_latest_word_on_the_latest_period(reports):
    ends = pd.date_range("2020", periods=12, freq="QE")
    rows = [
        (asset, ends[at], ends[at + wait] - pd.Timedelta(days=40), x)
        for x, (asset, at, wait) in enumerate(reports)
    ]
    found = qx.read_characteristics(pd.DataFrame(rows, columns=["tic", "datadate", "rdq", "x"]))["x"]
    for asset, _, day, _ in rows:
        out = [
            (period, published, x) for own, period, published, x in rows if own == asset and published <= day
        ]
        assert found.xs(asset, level="asset").sort_index()[:day].iloc[-1] == max(out)[2]


def test_a_company_keeps_its_only_format_and_one_that_follows_another(read):
    text = "tic,indfmt,datadate,x|A,FS,2020-12-31,1|B,FS,2020-12-31,2|B,INDL,2021-12-31,3"
    assert list(read(text).values()) == [1, 2, 3]


def test_options_name_columns_of_any_heading(read):
    text = "code,upto,seen,x|A,2020-03-31,2020-05-04,1|A,2020-06-30,2020-08-03,2|A,2020-03-31,2020-08-03,7"
    assert read(text, identifier="code", date_column="seen", period_column="upto") == FIRST
    with pytest.raises(InputError, match="no column is 'sen'.*date_column.*'seen'"):
        read(text, identifier="code", date_column="sen")
    with pytest.raises(InputError, match="'code' holds no dates"):
        read(text.replace("code,", "code,ticker,").replace("A,", "A,A,"), date_column="code")


def test_a_panel_keeps_its_dates_and_is_warned_of_if_accounts_were_joined_early(read):
    def panel(published):
        rows = [f"|2020-0{month}-28,A,2020-03-31,{published},{month}" for month in (4, 5, 6)]
        return read("date,ticker,datadate,rdq,x" + "".join(rows))

    assert panel("2020-04-20") == {"2020-04-28 A": 4, "2020-05-28 A": 5, "2020-06-28 A": 6}
    assert "joined_early" not in read.codes
    assert len(panel("2020-05-04")) == 3
    assert "joined_early" in read.codes


class TestResearch:
    MONTHS = pd.date_range("2012", periods=72, freq="ME")

    def market(self):
        """Prices jump in the month of publication, and nothing can be earned afterwards."""
        rng, quarters = np.random.default_rng(0), self.MONTHS[2:-3:3]
        surprises = pd.DataFrame(rng.normal(size=(len(quarters), 20)), quarters).add_prefix("S")
        returns = pd.DataFrame(rng.normal(0, 0.05, (72, 20)), self.MONTHS, surprises.columns)
        returns.loc[quarters + pd.offsets.MonthEnd(2)] += 0.05 * surprises.to_numpy()
        rows = surprises.stack().rename_axis(["datadate", "tic"]).rename("x").reset_index()
        return rows.assign(rdq=rows["datadate"] + pd.Timedelta(days=45)), returns

    def alarms(self, result):
        return {note.code for note in result.notes if note.level == "alarm"}

    @pytest.mark.parametrize("index", [None, ["datadate", "tic"], ["tic", "rdq"]])
    def test_a_frame_earns_nothing_from_what_came_out_later(self, index):
        rows, returns = self.market()
        found = qx.research(rows.set_index(index) if index else rows, returns)
        assert abs(found.table.loc["x", "ic_t"]) < 3
        assert not self.alarms(found)

    @pytest.mark.parametrize("through_a_file", [False, True])
    def test_periods_alone_raise_an_alarm_until_they_are_delayed(self, through_a_file, tmp_path):
        rows, returns = self.market()
        given = rows.drop(columns="rdq")
        if through_a_file:
            given.to_csv(given := tmp_path / "a.csv", index=False)
        assert qx.research(given, returns).table.loc["x", "ic_t"] > 4
        result = qx.backtest(None, returns, qx.Strategy(window=24, refit=24), characteristics=given)
        assert "period_ends" in self.alarms(result)
        assert "Do not trade" in str(result)
        assert not self.alarms(qx.research(given, returns, delay=60))
        assert "period_ends" in self.alarms(qx.research(given, returns, delay=1))

    def test_the_user_may_vouch_for_the_periods_but_not_against_a_day_of_publication(self):
        rows, returns = self.market()
        assert "period_ends" not in self.alarms(
            qx.research(qx.stamped(rows.drop(columns="rdq"), "known"), returns)
        )
        for frame in (rows, rows.set_index(["datadate", "tic"])):
            assert abs(qx.research(qx.stamped(frame, "known"), returns).table.loc["x", "ic_t"]) < 3

    @pytest.mark.parametrize(("months", "alarms"), [(0, True), (3, False)])
    def test_a_panel_that_was_joined_at_the_periods_end_raises_it_too(self, months, alarms):
        rows, returns = self.market()
        dates = [rows["datadate"] + pd.offsets.MonthEnd(months + later) for later in range(3)]
        panel = pd.concat([rows.drop(columns="rdq").assign(date=own) for own in dates])
        assert ("period_ends" in self.alarms(qx.research(panel, returns))) == alarms

    def test_later_dates_under_an_unknown_heading_are_pointed_out(self):
        rows, returns = self.market()
        found = qx.research(rows.rename(columns={"datadate": "date", "rdq": "seen"}), returns)
        assert "later_dates" in {note.code for note in found.notes}

    def test_monthly_rows_under_the_same_heading_do_not(self):
        returns = self.market()[1]
        rows = returns.stack().rename_axis(["datadate", "tic"]).rename("x").reset_index()
        assert not self.alarms(qx.research(rows, returns))

    def test_a_fiscal_year_alone_is_read_and_raises_it_too(self, read):
        rows = "".join(
            f"|S{asset},{year},{asset * year % 7}" for asset in range(9) for year in range(2011, 2017)
        )
        assert read("tic,fyear,x" + rows)["2012-12-31 S1"] == 2012 % 7
        assert "period_ends" in self.alarms(qx.research(read.frame, self.market()[1]))

    @pytest.mark.parametrize("name", ["CFACPR", "DlyCumFacShr", "ajexq"])
    def test_adjustment_factors_are_set_aside(self, name):
        returns = self.market()[1]
        found = qx.research({name: returns.cumsum(), "other": returns}, returns)
        assert found.table["verdict"].to_dict() == {"other": "within chance", name: "leak"}
