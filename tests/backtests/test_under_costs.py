import pandas as pd
import pytest

from backtests import planning, under_costs


def test_the_planned_rule_trades_less_as_spreads_widen_and_beats_the_blind_one():
    _, returns, truth = planning.market((0.5,) * 4, 330, seed=0)
    table = under_costs.under_spreads(pd.concat({"signal": truth}, axis=1), returns, 250)
    assert table["trading kept"].is_monotonic_decreasing
    assert table.loc[20, "blind"] < min(table.loc[20, "recommended"], table.loc[2, "blind"])


@pytest.mark.study
def test_real_panels_are_read_from_the_folder_named(real_data):
    tables = under_costs.main([str(real_data), "--quick"])
    assert list(tables["spreads"].index.unique("signals")) == ["fast", "slow"]
    blind = tables["capacity"].xs("blind", level="rule")["annual_return"]
    assert blind.iloc[1] < blind.iloc[0]
    assert (tables["mandate"]["tracking_error"] < 0.03).all()
