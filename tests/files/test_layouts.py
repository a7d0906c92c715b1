"""Long tables, price exports, folders, and publishers' own layouts."""

import math

import numpy as np
import pytest

from quantxcov.errors import InputError

DATES = ["2024-01-02", "2024-01-03"]
BARS = "Date,Open,High,Low,Close,Adj Close,Volume\n2024-01-02,1,2,1,2,1.5,1.2K\n2024-01-03,2,3,2,3,2.5,30\n"
FRENCH = """This file was created using the 202401 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Lo 30,Hi 30
202301,   2.00, -99.99
202302,  -1.00,   4.00

  Average Value Weighted Returns -- Annual
,Lo 30,Hi 30
  2023,  50.00,  25.00

  Number of Firms in Portfolios
,Lo 30,Hi 30
202301,     12,      0

Copyright 2024 Kenneth R. French
"""


@pytest.mark.parametrize(
    "content",
    [
        "date,ticker,ret\n2024-01-02,NA,1\n2024-01-02,0050,2\n2024-01-03,0050,3\n",
        "Papier;Tag;Wert\nNA;2024-01-02;1,0\n0050;2024-01-03;3,0\n0050;2024-01-02;2,0\n",
        "date,symbol,sector,close,adj_close\n2024-01-02,NA,Oil,9,1\n2024-01-02,0050,Fund,9,2\n2024-01-03,0050,Fund,9,3\n",
    ],
)
def test_long_tables(read, check, content):
    check(read(content), DATES, {"NA": [1, np.nan], "0050": [2, 3]})
    assert read.notes == ""


def test_long_tables_in_doubt_name_the_option(read, check):
    content = "date,firm,ret\n2024-01-02,7,1\n2024-01-02,8,2\n"
    with pytest.raises(InputError, match="layout='long'"):
        read(content)
    check(read(content, layout="long"), DATES[:1], {"7": [1], "8": [2]})
    content = "date,gvkey,ret,cap\n2024-01-02,10001,1,5\n2024-01-02,10002,2,6\n"
    with pytest.raises(InputError, match=r"'ret', 'cap'.*field= \(--field\)"):
        read(content)
    check(read(content, field="CAP"), DATES[:1], {"10001": [5], "10002": [6]})


def test_repeats_and_gaps_in_a_long_table(read):
    content = "date,ticker,ret\n2024-01-02,A,1\n2024-01-02,B,2\n"
    assert read(content + "2024-01-02,B,2\n2024-01-03,b,2\n").shape == (2, 3)
    assert "merged" in read.notes
    assert "look alike, but were read as different assets: 'B', 'b'" in read.notes
    with pytest.raises(InputError, match=r"rows 3 and 4 .* 'B'"):
        read(content + "2024-01-02,B,3\n")
    with pytest.raises(InputError, match="row 4 has no 'ticker'"):
        read(content + "2024-01-03,,3\n")


def test_a_price_export_gives_one_column(read, save, check):
    path = save(BARS, "BRK.B.csv")
    check(read(path), DATES, {"BRK.B": [1.5, 2.5]})
    assert read.notes == ""
    check(read(path, field="volume"), DATES, {"BRK.B": [1200, 30]})
    assert read(path, layout="wide").shape == (2, 6)
    with pytest.raises(InputError, match=r"no column matches 'bid'.*'Adj Close'"):
        read(path, field="bid")


@pytest.mark.parametrize(
    "header",
    [
        "date,1. open,2. high,3. low,4. close,5. adjusted close",
        "Date,Open,High,Low,Close Close price adjusted for splits.,"
        "Adj Close Adjusted close price adjusted for splits and dividend and/or capital gain distributions.",
        "date,open,high,low,close,Adjusted Closing Price",
    ],
)
def test_vendors_names_for_the_adjusted_close(read, check, header):
    content = f"{header}\n2024-01-02,1,4,1,3,2\n"
    check(read(content), DATES[:1], {"data": [2]})
    check(read(content, field="close"), DATES[:1], {"data": [3]})


def test_a_long_table_with_prices_and_returns_needs_a_field(read):
    with pytest.raises(InputError, match=r"'price', 'ret'.*--field"):
        read("ticker,date,price,ret\nA,20240102,5,0.01\n")


def test_a_close_alone_may_be_unadjusted(read, check):
    content = "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n2024-01-02,1,3,1,2\n"
    check(read(content), DATES[:1], {"data": [2]})
    assert "unadjusted" in read.notes
    read(content, field="close")
    assert read.notes == ""


@pytest.mark.parametrize(
    "header",
    [
        "Price,Close,Close,Volume,Volume\nTicker,NA,LOW,NA,LOW\nDate,,,,",
        ",Close,,Volume,\n,NA,LOW,NA,LOW\nDate,,,,",
        "Date,Close,Close,Volume,Volume\n,NA,LOW,NA,LOW",
        "Ticker,NA,LOW,NA,LOW\nPrice,Close,Close,Volume,Volume\nDate,,,,",
        "Date,NA.Close,LOW.Close,NA.Volume,LOW.Volume",
        "Date,Close_NA,Close_LOW,Volume_NA,Volume_LOW",
        "Date," + ",".join(f'"{(field, name)}"' for field in ("Close", "Volume") for name in ("NA", "LOW")),
    ],
)
def test_headers_with_fields_and_tickers(read, check, header):
    content = f"{header}\n2024-01-02,1,2,30,40\n"
    check(read(content), DATES[:1], {"NA": [1], "LOW": [2]})
    check(read(content, field="volume"), DATES[:1], {"NA": [30], "LOW": [40]})


def test_a_failed_ticker_does_not_hide_the_others_prices(read, check):
    content = "Price,Adj Close,Close,Close\nTicker,BAD,A,BAD\nDate,,,\n2024-01-02,,1,\n"
    check(read(content), DATES[:1], {"BAD": [np.nan], "A": [1]})


def test_a_folder_with_a_file_for_each_ticker(read, save, check):
    save(BARS, "prices/NA.csv")
    save("Date;Close\n03.01.2024;7,5\n", "prices/0050.txt")
    save(b"\x00", "prices/.DS_Store")
    folder = save("hello", "prices/README.txt").parent
    check(read(folder), DATES, {"0050": [np.nan, 7.5], "NA": [1.5, 2.5]})
    assert "README.txt" in read.notes
    assert "in '0050.txt', there is no adjusted close" in read.notes
    save("Date,Close\n2024-01-02,x\n", "prices/Z.csv")
    with pytest.raises(InputError, match=r"prices: Z\.csv: row 2"):
        read(folder)


def test_a_folder_of_files_with_the_same_columns_needs_a_field(read, save, check):
    save("date,ret,cap\n2024-01-02,1,2\n", "f/A.csv")
    folder = save("date,ret,cap\n2024-01-02,3,4\n", "f/B.csv").parent
    with pytest.raises(InputError, match="field="):
        read(folder)
    check(read(folder, field="cap"), DATES[:1], {"A": [2], "B": [4]})
    check(read(folder, table="B.csv"), DATES[:1], {"ret": [3], "cap": [4]})


@pytest.mark.parametrize("content", [FRENCH, FRENCH.replace(",", "   ")], ids=["csv", "txt"])
def test_french_tables(read, check, content):
    monthly = {"Lo 30": [0.02, -0.01], "Hi 30": [np.nan, 0.04]}
    check(read(content), ["2023-01-31", "2023-02-28"], monthly)
    assert "divided by 100" in read.notes
    assert "3. 'Number of Firms in Portfolios'" in read.notes
    check(read(content, percent=True), ["2023-01-31", "2023-02-28"], monthly)
    check(read(content, table="annual"), ["2023-12-31"], {"Lo 30": [0.5], "Hi 30": [0.25]})
    for table in (3, "3"):
        check(read(content, table=table), ["2023-01-31"], {"Lo 30": [12], "Hi 30": [0]})
    for table in (0, 4, "returns", "daily"):
        with pytest.raises(InputError, match=r"matches .* 1\. 'Average"):
            read(content, table=table)


def test_french_text_with_groups_above_the_header(read):
    preface = "".join(FRENCH.splitlines(keepends=True)[:4])
    frame = read(
        preface + "          Small        Big\n        Low  High  Low  High\n202301    1     2    3     4\n"
    )
    assert frame.iloc[0].to_dict() == {
        "Small Low": 0.01,
        "Small High": 0.02,
        "Big Low": 0.03,
        "Big High": 0.04,
    }


def test_french_text_with_spaces_in_tightly_set_names(read, check):
    content = (
        "This file was created by CMPT_ME_RETS.\n\n         <= 0  Lo 30 Med 40\n202301 -99.99   1.00   2.00\n"
    )
    check(read(content), ["2023-01-31"], {"<= 0": [np.nan], "Lo 30": [0.01], "Med 40": [0.02]})


def test_without_frenchs_wording_numbers_are_left_alone(read):
    content = "Source: Kenneth R. French\n,A\n202301,2\n202302,-99.99\n"
    assert read(content)["A"].tolist() == [2, -99.99]
    assert "often mean missing" in read.notes
    np.testing.assert_array_equal(read(content, percent=True)["A"], [0.02, np.nan])


def test_fred_md_codes(read):
    rows = [f"{month}/1/2020" + f",{level}" * 7 for month, level in [(1, 2), (2, 3), (3, 7)]]
    content = "\n".join(["sasdate,a,b,c,d,e,f,g", "factors,1,1,0,0,0,0,0", "Transform:,1,2,3,4,5,6,7", *rows])
    assert read(content).loc["2020-03-01"].tolist() == [7] * 7
    assert "transform=True (--transform)" in read.notes
    result = read(content, transform=True)
    expected = [7, 4, 3, math.log(7), math.log(7 / 3), math.log(7 / 3) - math.log(3 / 2), 7 / 3 - 3 / 2]
    assert result.iloc[-1].tolist() == pytest.approx(expected)
    assert result.isna().sum().tolist() == [0, 1, 2, 0, 1, 2, 2]
    with pytest.raises(InputError, match="code of 'g' is 'n/a'"):
        read(content.replace("6,7", "6,n/a"), transform=True)
    with pytest.raises(InputError, match="a gap follows 2020-02-01"):
        read(content.replace("3/1/", "5/1/"), transform=True)
    with pytest.raises(InputError, match="'Transform:' row"):
        read(BARS, transform=True)
