"""The advice of the table reader, through each function that reads with it."""

import re

import pandas as pd
import pytest

import quantxcov as qx
from tests.advice.cases import case, each
from tests.advice.doors import Call, File

table, panel = Call(qx.read_table), Call(qx.read_characteristics)
holdings, universe = Call(qx.read_holdings), Call(qx.read_universe)
DAYS = ["2024-02-01", "2024-02-02"]


def file(content):
    return {"path": File(content.replace("|", "\n") if isinstance(content, str) else content)}


def holds(dates=DAYS, **columns):
    """Whether a reader gave this table. Holdings are its last row, and a universe is where it is not 0."""
    expected = pd.DataFrame(columns, pd.to_datetime(dates), dtype=float)

    def test(result):
        if isinstance(result, pd.Series):
            return result.round(9).to_dict() == expected.iloc[-1].to_dict()
        found = result["x"].unstack() if result.index.nlevels > 1 else result
        wanted = expected != 0 if (found.dtypes == "bool").all() else expected
        return found.round(9).equals(wanted.set_axis(pd.to_datetime(dates).as_unit(found.index.unit)))

    return test


def dated(says, stamps, follow, dates=DAYS):
    """The same dates in a wide table, and in a long one."""
    wide, long = ("".join(f"|{stamp},{cells}" for stamp in stamps) for cells in ("1,0", "A,1"))
    ones = [1] * len(stamps)
    right = holds(dates, A=ones, B=[0] * len(stamps))
    return [
        *case(says, table, holdings, universe, given=file(f"date,A,B{wide}"), follow=follow, right=right),
        *case(says, panel, given=file(f"date,ticker,x{long}"), follow=follow, right=holds(dates, A=ones)),
    ]


def read(says, content, follow, right, *doors, **more):
    return case(says, *doors or [table], given=file(content), follow=follow, right=right, **more)


ANY_WIDE = table, holdings, universe
ONES = holds(A=[1, 1], B=[0, 0])
TWO_TABLES = "First|date,C,D|2024-02-01,0,1|2024-02-02,0,1||Second|date,A,B|2024-02-01,1,0|2024-02-02,1,0"
TWO_PANELS = "First|date,ticker,y|2024-02-01,C,2||Second|date,ticker,x|2024-02-01,A,1|2024-02-02,A,1"
LONG = "date,ticker,{}|2024-02-01,A,5,1|2024-02-01,B,6,0|2024-02-02,A,7,1|2024-02-02,B,8,0"
BARS = "date,open,close|2024-02-01,5,{}|2024-02-02,6,{}"
TWO_LEVELS = "Price,Adj Close,Adj Close,Open,Open|Ticker,A,B,A,B|2024-02-01,5,6,1,0|2024-02-02,7,8,1,0"
SPREADS = {"A.csv": "date,bid,ask\n2024-02-01,1,3\n2024-02-02,1,3"}
SPREADS |= {"B.csv": "date,bid,ask\n2024-02-01,0,2\n2024-02-02,0,2"}
UNPADDED = "Date,A,Date,B" + "".join(f"|{day},1,{day},0" for day in (20240130, 20240131, 20240201, 2024022))
FRENCH = "This file was created by CMPT_ME_RETS||Sum of things|,A|20240201,1.5|20240202,2.5"
FRED = "sasdate,A|Transform:,2|1/1/2024,1|2/1/2024,3|3/1/2024,6"
CYRILLIC = "date,Ая,B\n2024-02-01,1,0\n2024-02-02,1,0"
NO_KNOWN_TEXT = bytes.fromhex("fbdac9dba1cfe3ea9480b1d5a8bdb9f2e0ea88e6")

# fmt: off
CASES = [
    *dated("the day or the month may come first", ["01/02/2024", "02/02/2024"], {"dayfirst": True}),
    *dated("the day or the month may come first", ["02/01/2024", "02/02/2024"], {"dayfirst": False}),
    *dated("dates such as", ["02.01.2024", "02.02.2024"], {"dayfirst": ...}),
    *dated("may start with the year", ["24/02/01", "24/02/02"], {"date_format": "%y/%m/%d"}),
    *dated("may start with", ["01/02/03", "01/02/04"], {"dayfirst": True}, ["2003-02-01", "2004-02-01"]),
    *dated("may start with", ["01/02/03", "01/02/04"], {"dayfirst": False}, ["2003-01-02", "2004-01-02"]),
    *dated("may be taken for the year", ["24-Feb-01", "24-Feb-02"], {"date_format": "%y-%b-%d"}),
    *dated("not a real date", ["2024-13-02", "2024-14-02"], {"date_format": "%Y-%d-%m"},
           ["2024-02-13", "2024-02-14"]),
    *dated("it or delete the row, or give", ["20240102", "20242202"], {"date_format": "%Y%d%m"},
           [DAYS[0], "2024-02-22"]),
    *read("no rows with a date and values", "date,A,B|d032y2024,1,0|d033y2024,1,0", {"date_format": "d%jy%Y"},
          ONES),
    *read("no rows with a date and values", "date,ticker,x|d032y2024,A,1|d033y2024,A,1",
          {"date_format": "d%jy%Y"}, holds(A=[1, 1]), panel),
    *read("is not a date. Correct it, or", "ticker,start,end|A,d032y2024,d033y2024",
          {"date_format": "d%jy%Y"}, lambda spells: spells.iloc[0].tolist() == ["A", *pd.to_datetime(DAYS)],
          universe),
    # Tables and columns.
    *read("read the first of", TWO_TABLES, {"table": re.compile(r"; (\d)\. ")}, ONES, *ANY_WIDE,
          names="table="),
    *read("read the first of", TWO_TABLES, {"table": re.compile(r"2\. '(.*?)'")}, ONES, names="table="),
    *read("read the first of", TWO_PANELS, {"table": 2}, holds(A=[1, 1]), panel),
    *case("Give the number or title of one", table, given=file(TWO_TABLES) | {"table": "Third"},
          follow=[{"table": re.compile(r"; (\d)\. ")}, {"table": re.compile(r"2\. '(.*?)'")}], right=ONES),
    *read("the values could be", LONG.format("size,ret"), {"field": re.compile(r", '(\w+)':")}, ONES,
          *ANY_WIDE, names="field="),
    *read("The columns", LONG.format("size,held"), {"field": re.compile(r", '(\w+)':")}, ONES, *ANY_WIDE,
          names="field="),
    *read("accepts it", BARS.format(1, 2), {"field": ...}, holds(data=[1, 2])),
    *read("accepts it", BARS.format(1, 0.5), {"field": ...}, holds(data=[1, 0.5]), holdings),
    *case("whatever the layout", table, given=file(TWO_LEVELS) | {"layout": "wide"}, follow={"field": "open"},
          right=ONES),
    *read("If each file is one ticker", SPREADS, {"field": "bid"}, ONES),
    *read("If each file is one ticker", SPREADS, {"table": "B.csv"}, holds(bid=[0, 0], ask=[2, 2])),
    *read("If one holds tickers", "date,who,x|2024-02-01,A,1|2024-02-02,A,1", {"layout": ...},
          holds(A=[1, 1]), *ANY_WIDE),
    *read("if a column holds tickers", "date,firm,x|2024-02-01,7,1|2024-02-01,8,0", {"layout": ...},
          holds(DAYS[:1], **{"7": [1], "8": [0]}), *ANY_WIDE),
    *read("if a column holds tickers", "date,x,firm|2024-02-01,0.5,7|2024-02-01,0.25,8", {"layout": ...},
          holds(DAYS[:1], **{"7": [0.5], "8": [0.25]})),
    *read("The file needs a row for each date and asset", "date,firm,x|2024-02-01,7,1|2024-02-02,7,2",
          {"identifier": re.compile("among '(.*?)'")}, holds(**{"7": [1, 2]}), panel, names="identifier="),
    *read("If they are different assets", "date,permno,ticker,x|2024-02-01,7,A,1|2024-02-01,7,B,2",
          {"identifier": ...}, holds(DAYS[:1], A=[1], B=[2]), panel),
    *read("If they are different assets", "land,name,date,x|A,m,2024-02-01,1|B,m,2024-02-01,2",
          {"identifier": ...}, holds(DAYS[:1], A=[1], B=[2])),
    *case("keeps them apart", table, given=file("date,tic,isin,x|2024-02-01,T,A,1|2024-02-02,T,B,2"),
          follow={"identifier": ...}, right=holds(A=[1, None], B=[None, 2])),
    *case("no column is {}. Choose", table, panel,
          given=file("date,x,firm|2024-02-01,1,A|2024-02-02,2,A") | {"identifier": "land"},
          follow={"identifier": re.compile("among '(.*?)'")}, right=holds(A=[1, 2]), names="identifier="),
    *read("read the returns", "permno,date,ret,cap|7,2024-02-01,0,5|7,2024-02-02,0,6", {"field": "cap"},
          holds(**{"7": [5, 6]})),
    *read("column {}: {}. Correct it, or", UNPADDED, {"date_format": "%Y%m%d"},
          holds(["2024-01-30", "2024-01-31", *DAYS], A=[1] * 4, B=[0] * 4)),
    *read("If that is when they were known",
          "date,ticker,seen,x|2024-01-01,A,2024-02-01,1|2024-01-02,A,2024-02-02,2",
          {"date_column": ...}, holds(A=[1, 2]), panel),
    *read("may not be those first published",
          "ticker,Report Date,Publish Date,Restated Date,x|A,2023-09-30,2023-11-01,2024-02-01,1"
          "|A,2023-12-31,2024-02-02,2024-02-02,2", {"date_column": ...}, holds(A=[1, 2]), panel),
    # Numbers.
    *read("may part decimals or thousands", "date;A;B|2024-02-01;1,000;0|2024-02-02;1,000;0",
          {"decimal": ","}, ONES, *ANY_WIDE),
    *read("may part decimals or thousands", "date;A;B|2024-02-01;1.000;0|2024-02-02;1.000;0",
          {"decimal": "."}, ONES, *ANY_WIDE),
    *read("may part decimals or thousands", "date;ticker;x|2024-02-01;A;1,000|2024-02-02;A;2,000",
          {"decimal": ","}, holds(A=[1, 2]), panel),
    *case("as the decimal mark. Write", *ANY_WIDE,
          given=file("date;A;B|2024-02-01;1,0;0|2024-02-02;1,0;0") | {"decimal": "."},
          follow={"decimal": ...}, right=ONES),
    *read("if all are percent", "date,A|2024-02-01,5%|2024-02-02,6", {"percent": ...},
          holds(A=[0.05, 0.06]), table, holdings),
    *read("In percent returns", "date,A|2024-02-01,-99.99|2024-02-02,6", {"percent": ...},
          holds(A=[None, 0.06]), table),
    *read("may be in percent, but", "date,pct|2024-02-01,5|2024-02-02,0.5", {"percent": ...},
          holds(pct=[0.05, 0.005]), table, holdings),
    *read("not known to hold returns", FRENCH, {"percent": ...}, holds(A=[0.015, 0.025])),
    *read("the series are in levels", FRED, {"transform": ...},
          lambda frame: frame["A"].tolist()[1:] == [2, 3]),
    # Text.
    *read("and was read as", CYRILLIC.encode("cp1251"), {"encoding": "cp1251"},
          holds(**{"Ая": [1, 1], "B": [0, 0]}), *ANY_WIDE),
    *read("and was read as", "date,ticker,x\n2024-02-01,Ая,1".encode("cp1251"), {"encoding": "cp1251"},
          holds(DAYS[:1], **{"Ая": [1]}), panel),
    *case("). Name its encoding", *ANY_WIDE, given=file(CYRILLIC) | {"encoding": "ascii"},
          follow={"encoding": "utf-8"}, right=holds(**{"Ая": [1, 1], "B": [0, 0]})),
    *read("a stray byte", "Société Générale\n".encode() + b"\xa9\ndate,A,B\n2024-02-01,1,0\n2024-02-02,1,0",
          {"encoding": "latin-1"}, ONES, *ANY_WIDE),
    *read("the text is not UTF-8. Name", NO_KNOWN_TEXT + b"\ndate,A,B\n2024-02-01,1,0\n2024-02-02,1,0",
          {"encoding": "latin-1"}, ONES),
]
# fmt: on


@each(CASES)
def test_advice_works(case):
    case.check()


@pytest.mark.parametrize(
    ("door", "content", "option"),
    [
        (table, "date,A.Close,A.Adj Close,B.Close|2024-02-01,9,1,2", "field="),
        (panel, "date,ticker,x|2024-02-01,A,5%|2024-02-02,A,6", "percent="),
        (universe, "land,name,date,x|A,m,2024-02-01,1|B,m,2024-02-01,0", "identifier="),
    ],
)
def test_an_option_that_would_not_help_is_not_advised(door, content, option):
    assert option not in "".join(messages := door(file(content)).messages)
    assert messages
