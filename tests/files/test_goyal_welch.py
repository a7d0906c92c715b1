import numpy as np
import pandas as pd
import pytest

import quantxcov as qx
from quantxcov.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::quantxcov.errors.DataWarning")
NAMES = "Index D12 E12 b/m tbl AAA BAA lty cay ntis Rfree infl ltr corpr svar csp CRSP_SPvw"
MONTHS = pd.date_range("2000-01-31", periods=24, freq="ME")
RAW = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (24, 17)), MONTHS, NAMES.split())


def test_each_predictor_follows_its_definition():
    with pytest.warns(DataWarning) as said:
        made = qx.signals.goyal_welch(RAW)
    assert said[0].message.args[0].level == "routine"
    now, dividends, earnings = RAW.iloc[-1], RAW["D12"].iloc[-3], RAW["E12"].iloc[-6]
    expected = {
        "dp": np.log(dividends / now["Index"]),
        "dy": np.log(dividends / RAW["Index"].iloc[-2]),
        "ep": np.log(earnings / now["Index"]),
        "de": np.log(dividends / earnings),
        "tms": now["lty"] - now["tbl"],
        "dfy": now["BAA"] - now["AAA"],
        "dfr": now["corpr"] - now["ltr"],
        "infl": RAW["infl"].iloc[-2],
        **now[["b/m", "tbl", "lty", "ltr", "ntis", "svar"]],
    }
    assert made.iloc[-1].to_dict() == pytest.approx(expected)


def test_quarterly_rows_wait_by_months_and_not_by_rows():
    quarters = RAW[2::3]
    earnings = np.exp(qx.signals.goyal_welch(quarters)["ep"]) * quarters["Index"]
    np.testing.assert_allclose(earnings, quarters["E12"].shift(2))


def test_the_newer_names_and_the_reader_give_the_same(tmp_path):
    newer = RAW.rename(columns={"Index": "price", "D12": "d12", "E12": "e12"}).assign(ogap=1.0)
    newer.set_axis(MONTHS.strftime("%Y%m")).to_csv(tmp_path / "new.csv", index_label="yyyymm")
    np.testing.assert_allclose(
        qx.read_table(tmp_path / "new.csv", transform=True), qx.signals.goyal_welch(RAW)
    )


def test_other_tables_stay_as_they_are():
    other = RAW[["AAA", "BAA", "Index"]]
    assert qx.signals.goyal_welch(other).equals(other)


def test_daily_rows_are_refused():
    with pytest.raises(InputError, match="one row for a month"):
        qx.signals.goyal_welch(RAW.set_axis(pd.bdate_range("2000-01-03", periods=24)))
