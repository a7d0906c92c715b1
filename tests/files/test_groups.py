import pytest

from quantxcov.errors import InputError
from quantxcov.files.groups import read_groups

ASSETS, EXPECTED = ["AA", "NA", "7"], {"AA": "Oil, gas", "NA": "Banks", "7": "Banks"}


def read(tmp_path, text, column=None):
    (tmp_path / "groups.csv").write_text(text, encoding="utf-8")
    return read_groups(tmp_path / "groups.csv", ASSETS, column).to_dict()


@pytest.mark.parametrize(
    "text",
    [
        'AA,"Oil, gas"\nNA,Banks\n7,Banks\n',
        "\ufeffticker;kind\r\nZZ;Toys\r\nAA;Oil, gas\r\nNA; Banks \r\n7;Banks\r\nNA;Banks\r\n",
        "My list,,,\n\nName,Industry,GICS Sector,Symbol\n"
        'Z,z,Toys,ZZ\nA,a,"Oil, gas",AA\nN,n,Banks,NA\nS,s,Banks,7\n',
        ',0\nAA,"Oil, gas"\nNA,Banks\n7,Banks\n',
    ],
)
def test_files_as_people_save_them(tmp_path, text):
    assert read(tmp_path, text) == EXPECTED


def test_a_column_can_be_chosen_and_must_be_if_none_is_plainly_the_one(tmp_path):
    text = "ticker,country,size\nAA,US,big\nNA,CA,\n"
    with pytest.raises(InputError, match="--groups-column.*'country', 'size'"):
        read(tmp_path, text)
    assert read(tmp_path, text, "Size") == {"AA": "big"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,sector\nZZ,Toys\n", "no row names one of the assets"),
        ("ticker,sector\nAA,Oil\nAA,Gas\n", "row 3 gives 'AA' a second group"),
        ("ticker,sector\nAA,Oil, gas\nNA,Banks\n", "row 2 has more cells than the header"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
