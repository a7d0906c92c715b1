from backtests import attribution


def test_the_shares_of_a_run_add_up_and_go_to_the_planted_signal():
    found = attribution.run_case(300, 20, 0.0, 0, "NearestFeasible")
    assert abs(found["planted"] + found["idle"] + found["constraints and costs"] - 1) < 1e-9
    assert found["planted"] > 0.7
