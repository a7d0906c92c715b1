import datetime as dt

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantxcov.errors import InputError
from quantxcov.files.dates import parse_dates
from quantxcov.files.options import Options


def column(*stamps, label="date"):
    return f"{label},A\n" + "".join(f'"{stamp}",{number}\n' for number, stamp in enumerate(stamps))


def days(frame):
    return list(frame.index.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    "stamp",
    [
        *("2024-03-29", "2024/3/29", "2024.03.29", "20240329", "20240329.0", "3/29/2024", "29/03/2024"),
        *("29.3.2024", "29-Mar-24", "29MAR2024", "Mar 29, 2024", "Friday, March 29th, 2024", "2024-Mar-29"),
        *("29. März 2024", "29 de marzo de 2024", "2024年3月29日", "2024-03-29T23:30:00-05:00"),
        *("2024-03-29 00:00:00+09:00", "2024-03-29T00:00:00.000Z", "3/29/2024 4:00 PM", "3/29/24"),
        *("2024-03-23/2024-03-29", "45380", "1711670400", "1711670400000"),
        *("Fri Mar 29 00:00:00 UTC 2024", "Fri Mar 29 2024 00:00:00 GMT+0100 (CET)", "29 марта 2024"),
    ],
)
def test_spellings_of_a_day(read, stamp):
    assert days(read(column(stamp))) == ["2024-03-29"]


@pytest.mark.parametrize(
    "stamp",
    [
        *("202312", "2023-12", "2023M12", "12/2023", "Dec 2023", "déc. 2023", "Dec-23", "2023.12"),
        *("2023Q4", "2023-Q4", "Q4 2023", "20234", "2023"),
    ],
)
def test_a_period_is_dated_by_its_last_day(read, stamp):
    assert days(read(column(stamp))) == ["2023-12-31"]


@given(
    st.lists(st.dates(dt.date(1800, 1, 1), dt.date(2100, 1, 1)), min_size=1, max_size=5, unique=True),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d %B %Y", "%b %d, %Y", "%d.%m.%Y"]),
)
def test_dates_are_read_rightly_or_not_silently(dates, spelling):
    notes, texts = [], [day.strftime(spelling) for day in dates]
    try:
        found = parse_dates(texts, "date", int, Options(), notes)
    except InputError:
        assert all(day.day <= 12 for day in dates)
    else:
        assert found == dates or notes


def test_day_and_month_in_doubt_need_the_option(read):
    content = column(*(f"01/{day:02}/2024" for day in range(2, 12)))
    with pytest.raises(
        InputError, match=r"row 2: '01/02/2024' is ambiguous.*\(--dayfirst\).*\(--monthfirst\)"
    ):
        read(content)
    assert days(read(content, dayfirst=True))[0] == "2024-02-01"
    assert days(read(content, dayfirst=False))[0] == "2024-01-02"


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y"])
def test_years_of_month_starts_settle_the_order_aloud(read, spelling):
    months = pd.date_range("2020-01-01", periods=30, freq="MS")
    assert list(read(column(*months.strftime(spelling))).index) == list(months)
    assert "dayfirst=" in read.notes


def test_two_digit_years_lie_in_the_past(read):
    assert days(read(column("12/31/65", "12/31/05"))) == ["1965-12-31", "2005-12-31"]
    assert "two digits" in read.notes
    assert days(read(column("65-12-31"), date_format="%y-%m-%d")) == ["1965-12-31"]


def test_a_century_that_turns_in_the_wrong_place_is_refused(read):
    with pytest.raises(InputError, match="either of two centuries"):
        read(column(*(f"12/31/{year:02}" for year in range(1, 100))))


def test_days_are_not_taken_for_years(read):
    for stamps in (["Jan 02", "Jan 03"], ["24-Jan-02", "24-Jan-03"]):
        with pytest.raises(InputError, match=r"day may be taken for the year.*--date-format"):
            read(column(*stamps))
    assert days(read(column(*stamps), date_format="%y-%b-%d")) == ["2024-01-02", "2024-01-03"]
    assert days(read(column("Dec-02", "Jan-03", "Feb-03"))) == ["2002-12-31", "2003-01-31", "2003-02-28"]


def test_midnight_stamps_moved_to_another_zone_are_pointed_out(read):
    stamps = pd.bdate_range("2024-01-08", periods=10, tz="Asia/Tokyo")
    read(column(*stamps))
    assert read.notes == ""
    read(column(*stamps.tz_convert("UTC")))
    assert "a day before they were known" in read.notes


def test_a_year_that_may_come_first_needs_the_format(read):
    content = column("24/01/15", "24/01/16")
    with pytest.raises(InputError, match="may start with the year"):
        read(content)
    assert days(read(content, date_format="%y/%m/%d")) == ["2024-01-15", "2024-01-16"]
    assert days(read(column("15/01/24", "16/01/24"))) == ["2024-01-15", "2024-01-16"]


def test_a_format_reads_unusual_dates(read):
    assert days(read(column("31012024", label="when"), date_format="%d%m%Y")) == ["2024-01-31"]
    assert days(read(column("2024_02"), date_format="%Y_%m")) == ["2024-02-29"]
    with pytest.raises(InputError, match="does not match date_format"):
        read(column("2024-01-02"), date_format="%d%m%Y")


def test_year_and_month_in_columns_of_their_own(read, check):
    check(read("year,month,R\n2023,12,0.5\n2024,1,1.5\n"), ["2023-12-31", "2024-01-31"], {"R": [0.5, 1.5]})
    check(read("year,qtr,R\n2023,4,0.5\n2024,Q1,1.5\n"), ["2023-12-31", "2024-03-31"], {"R": [0.5, 1.5]})


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["2024-02-28", "2024-02-30"], "row 3: '2024-02-30' is not a real date"),
        (["2024-02-27", "0024-02-28"], "not a date"),
        (["9999-12-31"], "not a real date"),
        (["13/01/2024", "01/14/2024"], "different orders"),
        (["2024-01-02", "2024-02"], "is a month, but the first date is a day"),
        (["2024-01-02 10:00", "2024-01-02 11:00"], "intraday"),
        (["2023.1", "2024.1"], "'2023.1' is not a date"),
        (["2023.1", "2023.2", "2023.3", "2023.4", "2024.1"], "'2023.2' is not a date"),
        (["2023.1", "2023.10", "2023.11"], "'2023.1' is not a date"),
    ],
)
def test_bad_dates_are_refused(read, stamps, message):
    with pytest.raises(InputError, match=message):
        read(column(*stamps))
