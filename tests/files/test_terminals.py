"""Bloomberg's and Datastream's sheets. Every value is invented."""

import re

import numpy as np
import pytest

from quantxcov.errors import InputError

NAN = np.nan
DAYS = ["2022-03-14", "2022-03-15", "2022-03-16", "2022-03-17"]


def dated(*rows):
    return "".join(f"{day},{row}\n" for day, row in zip(DAYS, rows, strict=False))


@pytest.mark.parametrize(
    "head",
    [
        "Date,PX_BID,PX_LAST,PX_VOLUME,PX_ASK",
        "date,pe_ratio,px_last,px_volume,cur_mkt_cap",
        "Date,Bid Price,Last Price,Volume,Ask Price",
        "Date,PX_LAST,TOT_RETURN_INDEX_GROSS_DVDS,PX_VOLUME,TOT_RETURN_INDEX_NET_DVDS",
        "Security,Q US Equity\nStart Date,2022-03-14\nPeriod,D\n\nDate,Change,PX_LAST,PX_VOLUME,Change",
    ],
)
def test_one_security_gives_one_price(read, check, head):
    content = f"{head}\n{dated('1,2,3,4', '5,6,7,8')}"
    check(read(content), DAYS[:2], {"data": [2, 6]})
    check(read(content, field="volume"), DAYS[:2], {"data": [3, 7]})


def test_the_fields_of_one_security_can_be_kept_as_factors(read):
    content = f"Date,PX_LAST,PE_RATIO\n{dated('1,2')}"
    assert list(read(content, layout="wide")) == ["PX_LAST", "PE_RATIO"]


@pytest.mark.parametrize(
    "tickers", [",Q US Equity,,R LN Equity,", ",Q US Equity,Q US Equity,R LN Equity,R LN Equity"]
)
@pytest.mark.parametrize("words", ["", ",Price Earnings Ratio,Last Price,Price Earnings Ratio,Last Price\n"])
@pytest.mark.parametrize("title", ["", "Start Date,2022-03-14,,,\nEnd Date,,,,\n,,,,\n"])
def test_stacked_headers(read, check, title, tickers, words):
    content = (
        f"{title}{tickers}\n{words}Dates,PE_RATIO,PX_LAST,PE_RATIO,PX_LAST\n{dated('1,2,3,4', '5,6,7,8')}"
    )
    check(read(content), DAYS[:2], {"Q US Equity": [2, 6], "R LN Equity": [4, 8]})
    check(read(content, field="pe_ratio"), DAYS[:2], {"Q US Equity": [1, 5], "R LN Equity": [3, 7]})


def test_plain_tickers_over_described_fields(read, check):
    content = f",Q,LOW\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n{dated('1,2')}"
    check(read(content), DAYS[:1], {"Q": [1], "LOW": [2]})


def test_a_first_date_that_is_a_failed_formula_is_left_out(read, check):
    content = f",Q US Equity,R LN Equity\nDates,PX_LAST,PX_LAST\n#NAME?,8,9\n{dated('1,2')}"
    check(read(content), DAYS[:1], {"Q US Equity": [1], "R LN Equity": [2]})
    assert "#NAME? 8 9" in read.notes


@pytest.mark.parametrize("word", ["#N/A Requesting Data...", "#N/A Review", '"$$ER: 0904,NO DATA AVAILABLE"'])
def test_errors_are_missing_and_told(read, check, word):
    check(read(f"Date,Q,R\n{dated(f'1,{word}', '2,3')}"), DAYS[:2], {"Q": [1, 2], "R": [NAN, 3]})
    assert f"errors were read as missing, in 'R': '{word.strip(chr(34))}'" in read.notes


def test_fields_in_a_column(read, check):
    rows = [f"{day},{ticker},{field},{value}" for day in DAYS[:1] for ticker, field, value in FIELDS]
    content = "\n".join(["date,ticker,field,value", *rows])
    check(read(content), DAYS[:1], {"Q": [1], "R": [4]})
    check(read(content, field="volume"), DAYS[:1], {"Q": [2], "R": [3]})


FIELDS = [("Q", "PX_LAST", 1), ("Q", "PX_VOLUME", 2), ("R", "PX_VOLUME", 3), ("R", "PX_LAST", 4)]
TEXT = ["3/14/2022", "3/15/2022", "3/16/2022", "3/17/2022"]
SERIALS = ["44634", "44635", "44636", "44637"]
BOTH = {"Q Index": [1, NAN, 2, 3], "R Index": [4, 5, 6, 7]}


def side_by_side(left, right, gap):
    ours = [f"{left[0]},1", f"{left[2]},2", f"{left[3]},3", ","]
    return "".join(
        f"{one},{gap}{day},{4 + at}\n" for at, (one, day) in enumerate(zip(ours, right, strict=True))
    )


@pytest.mark.parametrize(
    ("left", "right"), [(TEXT, TEXT), (SERIALS, SERIALS), (DAYS, SERIALS), (SERIALS, TEXT)]
)
@pytest.mark.parametrize(
    "head",
    [
        "Date,Q Index,{gap}Date,R Index",
        "Date,Q Index,{gap}Date.1,R Index",
        "Q Index,,{gap}R Index,",
        ",Q Index,{gap},R Index",
        "Q Index,,{gap}R Index,\nDate,PX_LAST,{gap}Date,PX_LAST",
        "Prices,,{gap},\n\n,Q Index,{gap},R Index\n,Last Price,{gap},Last Price\n"
        "Dates,PX_LAST,{gap}Dates,PX_LAST",
    ],
)
@pytest.mark.parametrize("gap", ["", ","])
def test_each_series_keeps_its_own_dates(read, check, head, gap, left, right):
    check(read(f"{head.format(gap=gap)}\n{side_by_side(left, right, gap)}"), DAYS, BOTH)


def test_names_to_the_left_of_the_first_dates(read, check):
    content = "Q,3/14/2022,1,,R,3/15/2022,2\n,3/16/2022,3,,,3/16/2022,4\n"
    for layout in (None, "wide"):
        check(read(content, layout=layout), DAYS[:3], {"Q": [1, NAN, 3], "R": [NAN, 2, 4]})


@pytest.mark.parametrize(
    "content",
    [
        "Q Index,,,R Index,,\nDate,PX_VOLUME,PX_LAST,Date,PX_LAST,PX_VOLUME\n{0},1,2,{1},3,4\n",
        "Q Index,,Q Index,,R Index,,R Index,\nDate,PX_LAST,Date,PX_VOLUME,Date,PX_LAST,Date,PX_VOLUME\n"
        "{0},2,{0},1,{1},3,{1},4\n",
    ],
)
def test_several_fields_side_by_side(read, check, content):
    check(read(content.format(*DAYS)), DAYS[:2], {"Q Index": [2, NAN], "R Index": [NAN, 3]})
    check(read(content.format(*DAYS), field="volume"), DAYS[:2], {"Q Index": [1, NAN], "R Index": [NAN, 4]})


def test_a_failed_series_among_others_is_left_out(read, check):
    head = "Q Index,,X Index,,R Index,\nDate,PX_LAST,Date,PX_LAST,Date,PX_LAST\n"
    rows = f"#NAME?,9,#N/A Invalid Security,,{DAYS[0]},1\n{DAYS[1]},2,,,{DAYS[1]},3\n"
    check(read(head + rows), DAYS[:2], {"Q Index": [NAN, 2], "R Index": [1, 3]})
    assert "no dates: 'X Index'" in read.notes
    assert "left out values in row 3" in read.notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3/17/2022,5,3/32/2022,6", "row 4: '3/32/2022' is not a real date"),
        ("3/17/2022,5,,6", "row 4, column 3: the date is missing"),
        ("3/17/2022,5,3/17/2022,six", "row 4 .*'six' is not a number"),
        ("3/17/2022,5,3/16/2022,6", "rows 3 and 4 .* for 'R'"),
    ],
)
def test_faults_side_by_side_name_the_files_row(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"Date,Q,Date,R\n3/14/2022,1,3/15/2022,2\n3/16/2022,3,3/16/2022,4\n{row}\n")


def test_series_without_names_are_refused(read):
    with pytest.raises(InputError, match="Put each series' name above it"):
        read(f"Date,PX_LAST,Date,PX_LAST\n{DAYS[0]},1,{DAYS[1]},2\n")


@pytest.mark.parametrize("corner", ["Date", ""])
def test_a_price_that_looks_like_day_counts_stays_a_price(read, check, corner):
    content = f"{corner},Q,DOW,R\n{dated('1,44634,2', '1,44635,2', '1,44636,2')}"
    check(read(content), DAYS[:3], {"Q": [1] * 3, "DOW": [44634, 44635, 44636], "R": [2] * 3})


def test_a_second_date_in_a_long_table_or_a_bar_starts_no_series(read, check):
    check(read(f"date,id,x,filed,y\n{DAYS[0]},A,1,{DAYS[1]},2\n", field="y"), DAYS[:1], {"A": [2]})
    bar = f"Date,Open,High,Low,Close,Ex Date,Paid\n{DAYS[0]},1,2,3,4,{DAYS[1]},5\n"
    check(read(bar), DAYS[:1], {"data": [4]})


START = "Start,2022-03-14,,\nEnd,2022-03-17,,\nFrequency,D,,\n"
NAMES = "Name,QUILL - TOT RETURN IND,#ERROR,RAKE - A - TOT RETURN IND\n"
FAILED = dated('1,"$$ER: E100,INVALID CODE OR EXPRESSION ENTERED",NA', "2,,3")


@pytest.mark.parametrize("start", ["", START])
@pytest.mark.parametrize(
    ("below", "labels"),
    [
        ("", ["QUILL - TOT RETURN IND", "RAKE - A - TOT RETURN IND"]),
        ("CURRENCY,U$,,U$\n", ["QUILL - TOT RETURN IND", "RAKE - A - TOT RETURN IND"]),
        ("Code,Q(RI),,R(RI)\nCURRENCY,U$,,E\n", ["Q(RI)", "R(RI)"]),
    ],
)
def test_a_request_that_failed_is_left_out(read, check, start, below, labels):
    check(read(start + NAMES + below + FAILED), DAYS[:2], dict(zip(labels, [[1, 2], [NAN, 3]], strict=True)))
    assert read.notes.endswith("Column 3 says '$$ER: E100,INVALID CODE OR EXPRESSION ENTERED'.")
    assert "\n" not in read.notes


@pytest.mark.parametrize(
    "head",
    [
        "Name,a,b,c,d,e,f\nCode,Q(P),Q(RI),Q(VO),R(P)~U$,R(RI)~U$,R(VO)",
        "Name,Q,Q - TOT RETURN IND,Q - TURNOVER BY VOLUME,R,R - TOT RETURN IND (~U$),R - TURNOVER BY VOLUME",
    ],
)
def test_several_datatypes_give_the_return_index(read, check, head):
    content = f"{head}\n{dated('1,2,3,4,5,6')}"
    check(read(content), DAYS[:1], {"Q": [2], "R": [5]})
    check(read(content, field="volume"), DAYS[:1], {"Q": [3], "R": [6]})
    check(read(content, field="P"), DAYS[:1], {"Q": [1], "R": [4]})


def test_one_datatype_for_each_series_keeps_every_column(read):
    assert list(read(f"Code,SPX(PI),BILL(IR),CPI\n{dated('1,2,3')}")) == ["SPX(PI)", "BILL(IR)", "CPI"]
    assert list(read(f"Code,Q(RI),R(RI)\n{dated('1,2')}", field="RI")) == ["Q", "R"]


@pytest.mark.parametrize(
    ("head", "asset"),
    [
        (",Q Index,Q Index,R Index\nDates,PX_LAST,PE_RATIO,PE_RATIO", "Q Index"),
        (",Q Index,S Index,R Index\nDates,PX_LAST,CUR_MKT_CAP,PX_VOLUME", "Q Index"),
        ("Code,Q(RI),Q(MV),R(MV)", "Q"),
        ("Date,Q(RI),Q(MV),R(MV)", "Q"),
    ],
)
def test_a_security_without_a_price_is_left_out_and_named(read, check, head, asset):
    check(read(f"{head}\n{dated('1,2,3')}"), DAYS[:1], {asset: [1]})
    assert re.search("left out what has no price: .*'R", read.notes)


def test_an_empty_return_index_gives_way_to_the_price(read, check):
    check(read(f"Code,Q(RI),Q(P),R(RI),R(P)\n{dated('1,2,NA,4')}"), DAYS[:1], {"Q": [1], "R": [4]})
    assert "no adjusted close for 'R'" in read.notes


@pytest.mark.parametrize(
    "labels",
    ["Jobs(RI),Jobs(MA),Jobs(VA)", "ln(P),ln(GDP),ln(CPI)", "px_last,signal,carry", "P,CPI,10 year return"],
)
def test_ordinary_names_are_no_vendors(read, labels):
    assert list(read(f"date,{labels}\n{dated('1,2,3')}")) == labels.split(",")
    assert read.notes == ""


def test_a_folder_of_exports_with_their_settings_on_top(read, save, check):
    for name, price in (("Q", 1), ("R", 2)):
        top = f"Security,{name} Index\nPeriod,D\nCurrency,USD\n\nDate,PX_LAST\n"
        folder = save(top + dated(price), f"f/{name}.csv").parent
    check(read(folder), DAYS[:1], {"Q": [1], "R": [2]})


def test_remarks_beside_a_stacked_header_are_left_out(read, check):
    content = f",Q Index,R Index,Remarks\nDates,PX_LAST,PX_LAST,note\n{dated('1,2,checked')}"
    check(read(content), DAYS[:1], {"Q Index": [1], "R Index": [2]})


def test_dates_to_the_right_of_their_values(read, check):
    content = f"Q Index,R Index,\nLast Price,Last Price,\nPX_LAST,PX_LAST,Dates\n5,6,{DAYS[0]}\n"
    check(read(content), DAYS[:1], {"Q Index": [5], "R Index": [6]})
    for head in (
        "Q,Date,R,Date,S,Date",
        ",Q Index,,R Index,,S Index\nPX_LAST,Date,PX_LAST,Date,PX_LAST,Date",
    ):
        with pytest.raises(InputError, match="directly to the right of its own dates"):
            read("{}\n5,{},6,{},7,{}\n".format(head, *DAYS))


def test_a_figure_is_not_dated_by_the_period_that_it_is_about(read):
    with pytest.raises(InputError, match="'Period End Date', holds dates too"):
        read(f"Date,Q,Period End Date,EPS\n{DAYS[0]},1,2021-12-31,2\n")
    assert read(f"Q Date,Q,R Date,R\n{DAYS[0]},1,2021-12-31,2\n").shape == (2, 2)


def test_bids_alone_keep_their_field_in_their_names(read):
    assert next(iter(read(f",Q Index,R Index\nDate,PX_BID,PX_BID\n{dated('1,2')}"))) == "Q Index PX_BID"


def test_currencies_do_not_name_the_columns(read):
    assert list(read(f"Name,QUILL,RAKE\nCURRENCY,U$,E\n{dated('1,2')}")) == ["QUILL", "RAKE"]
