import pytest

from backtests import live_alarms


@pytest.mark.study
def test_steady_records_stay_quiet_and_doubled_risk_is_found(tmp_path):
    tables = live_alarms.main([str(tmp_path), "--quick"])
    assert tables["steady"]["records that rang"].max() == 0
    assert 10 < tables["days_to_ring"].loc["the risk doubles", "a strong edge"] < 60
