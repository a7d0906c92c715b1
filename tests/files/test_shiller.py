"""The layout of Robert Shiller's workbook, and old .xls files. Every value is invented."""

import io
from datetime import datetime

import pandas as pd
import pytest
import xlwt

from quantxcov.errors import InputError

ENDS = ["1901-09-30", "1901-10-31", "1901-11-30"]
HEADER = [
    ["A title", None, None, None, None, None, None, "Cyclically"],
    ["An author", None, None, None, None, "Real", None, "Adjusted", "Monthly"],
    [None, "S&P", None, None, None, "Total", None, "Ratio", "Total", "10 Year"],
    [None, "Comp.", "Dividend", "Date", "Real", "Return", None, "P/E10 or", "Bond", "Annualized Stock"],
    ["Date", "P", "D", "Fraction", "Price", "Price", None, "CAPE", "Returns", "Real Return"],
]
ROWS = [
    [1901.09, 1, 2, 1901.71, 3, 4, None, "NA", 5, 0.1],
    [1901.1, 2, 2, 1901.79, 3, 4, None, 20, 5, 0.1],
    [1901.11, 3, None, 1901.88, 3, 4, None, 21, None, None],
    [None, "Nov price is the close of the 1st"],
]


def xls(sheets, formats=()):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                if value is not None:
                    style = dict(formats).get(type(value), "General")
                    sheet.write(line, column, value, xlwt.easyxf(num_format_str=style))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_leaving_out_the_date_is_routine_but_leaving_out_future_returns_is_not(read):
    read(xls({"Data": HEADER + ROWS}))
    levels = {note.code: note.level for note in read.said}
    assert (levels["repeated_dates"], levels["future_returns"]) == ("routine", "warning")


def test_the_workbook(read):
    content = xls({"Disclaimer": [["No warranty."]], "Data": HEADER + ROWS})
    frame = read(content)
    assert list(frame.index) == list(pd.to_datetime(ENDS))
    assert frame.iloc[1].to_dict() == {
        "S&P Comp. P": 2,
        "Dividend D": 2,
        "Real Price": 3,
        "Real Total Return Price": 4,
        "Cyclically Adjusted Ratio P/E10 or CAPE": 20,
        "Monthly Total Bond Returns": 5,
    }
    for told in ("ten years that follow", "average of each month's closes", "looks ahead as a factor"):
        assert told in read.notes
    assert read(content, field="10 Year Annualized Stock Real Return").iloc[0, 0] == 0.1


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Date,P\n1901.09,1\n1901.1,2\n1901.11,3\n", {}),
        ("Date,P\n1901.09,1\n1901.1,2\n1901.11,3\n", {"date_format": "%Y.%m"}),
        ("Date;P\n1901,09;1\n1901,1;2\n1901,11;3\n", {}),
        ("Date,P\n1901.09,1\n1901.0999999999999,2\n1901.1100000000001,3\n", {}),
    ],
)
def test_a_tenth_is_october(read, check, content, options):
    check(read(content, **options), ENDS, {"P": [1, 2, 3]})


def test_a_tenth_is_january_where_months_have_no_leading_zero(read, check):
    content = "Date,P\n1901.1,1\n1901.2,2\n1901.10,3\n"
    check(read(content, date_format="%Y.%m"), ["1901-01-31", "1901-02-28", ENDS[1]], {"P": [1, 2, 3]})


def test_equal_names_are_joined_with_all_rows_above(read):
    assert list(read(",Real,Nominal,\n,Bond,Bond,\nDate,Yield,Yield,CPI\n1901-09,1,2,3\n")) == [
        "Real Bond Yield",
        "Nominal Bond Yield",
        "CPI",
    ]
    with pytest.raises(InputError, match="duplicate columns"):
        read("Report,Final,\nDate,A,A\n1901-09,1,2\n")


def test_old_workbooks_keep_dates_digits_and_leading_zeros(read, check):
    rows = [["Date", 50, "B"], [datetime(2022, 3, 14), 1.234, 0.1 + 0.2], [datetime(2022, 3, 15), None, 2.0]]
    content = xls({"Prices": rows}, {datetime: "DD/MM/YY", int: "0000"})
    check(read(content), ["2022-03-14", "2022-03-15"], {"0050": [1.234, None], "B": [0.1 + 0.2, 2]})
    with pytest.raises(InputError, match="cannot be read as an xls workbook"):
        read(content[:700])
