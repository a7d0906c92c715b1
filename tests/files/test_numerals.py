import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quantxcov.errors import InputError
from quantxcov.files.numerals import split_number


def column(*cells, separator=","):
    rows = (f'2024-01-{day:02}{separator}"{cell}"\n' for day, cell in enumerate(cells, start=1))
    return f"date{separator}A\n" + "".join(rows)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cell",
    [
        *("-1,234.5", "-1.234,5", "-1 234,5", "-1\u202f234,5", "-1'234.5", "(1,234.50)", "($1,234.50)"),
        *("-$1,234.50", "$-1234.5", "$(1234.5)", "-1.234,50 €", "USD -1234.5", "\u22121234.5", "1234.5-"),
        *("-1,2345E+03", "-123450%", "-\uff11234\uff0e5"),
    ],
)
def test_spellings_of_a_number(read, cell, separator):
    assert read(column(cell, separator=separator))["A"].tolist() == [-1234.5]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_have_their_value(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert split_number(text).value(marks[1]) == cents / 100


@pytest.mark.parametrize("cell", ["", ".", "-", "NA", "n/a", "null", "NaN", "#N/A", " N.A. "])
@pytest.mark.parametrize("other", ["0.5", "0,5"])
def test_words_for_missing(read, cell, other):
    np.testing.assert_array_equal(read(column(other, cell, separator=";"))["A"], [0.5, np.nan])


@pytest.mark.parametrize(
    "cell", ["1.2.3", "12,34,5", "1 2", "--1", "(-1)", "3M", "1_000", "1.5²", "#DIV/0!", "0x1F"]
)
def test_near_numbers_are_refused(read, cell):
    with pytest.raises(InputError, match=r"row 3 .* column 'A'"):
        read(column("0.5", cell))


@pytest.mark.parametrize(("cell", "separator", "thousands"), [("1,234", ",", "."), ("1.234", ";", ",")])
def test_a_mark_in_doubt_needs_the_option(read, cell, separator, thousands):
    content = column("5", cell, separator=separator)
    with pytest.raises(InputError, match=r"row 3: .* ambiguous.*decimal=',' \(--decimal ','\)"):
        read(content)
    assert read(content, decimal=thousands).iloc[1, 0] == 1234
    assert read(content, decimal=cell[1]).iloc[1, 0] == 1.234


def test_a_late_cell_settles_the_mark_for_early_ones(read):
    rows = [f"{year};1.234" for year in range(1900, 2000)]
    assert read("\n".join(["year;A", *rows, "2000;0,5"]))["A"].tolist() == [1234] * 100 + [0.5]


def test_two_decimal_marks_in_one_file_are_refused(read):
    with pytest.raises(InputError, match=r"row 4 .*'0\.25' is not a number with ','"):
        read(column("0,5", "1,5", "0.25", separator=";"))


def test_percent_is_divided_once(read):
    for percent in (False, True):
        assert read(column("0.69%", "0"), percent=percent)["A"].tolist() == [0.0069, 0]
        assert "divided by 100" in read.notes
    assert read(column("2"))["A"].tolist() == [2]
    assert read(column("2"), percent=True)["A"].tolist() == [0.02]


def test_percent_signs_on_some_cells_only_need_the_option(read):
    with pytest.raises(InputError, match=r"row 4 .*percent=True \(--percent\)"):
        read(column("1%", "2%", "3"))
    assert read(column("1%", "2%", "3"), percent=True)["A"].tolist() == [0.01, 0.02, 0.03]


def test_percent_in_a_label_is_pointed_out(read):
    assert read("date,Return (%)\n2024-01-02,2\n").iloc[0, 0] == 2
    assert "may be in percent" in read.notes
