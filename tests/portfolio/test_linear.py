import numpy as np
import pytest
from numpy.testing import assert_allclose

from quantxcov.errors import InputError
from quantxcov.portfolio.rules import EqualRisk, EqualWeight, Matched


def held(rule, decision):
    return decision.directions @ rule(decision).amounts * decision.eligible


def test_matched_scales_the_signal_up_to_the_cap(make_decision):
    decision = make_decision()
    assert_allclose(Matched(scale=2)(decision).amounts, 2 * decision.amounts)
    assert np.abs(held(Matched(scale=100), decision)).sum() == pytest.approx(2)


@pytest.mark.parametrize("rule", [Matched, EqualRisk])
def test_sizing_by_gross_or_volatility(make_decision, rule):
    decision = make_decision(sell=[1])
    assert np.abs(held(rule(gross=1.5), decision)).sum() == pytest.approx(1.5)
    returns = decision.history @ held(rule(volatility=0.05), decision)
    assert returns.std(ddof=0) * np.sqrt(252) == pytest.approx(0.05)


@pytest.mark.parametrize(("stuck", "left"), [(-0.4, 0.6), (1.3, 0.0)])
def test_halted_positions_use_up_leverage(make_decision, stuck, left):
    decision = make_decision(halt=[0], holdings=[stuck, 0, 0, 0, 0, 0])
    for rule in (Matched(gross=1), Matched(scale=100, max_gross=1)):
        assert np.abs(held(rule, decision)).sum() == pytest.approx(left)


@pytest.mark.parametrize("rule", [Matched(gross=1), Matched(volatility=0.1), EqualRisk(gross=1)], ids=repr)
def test_no_signal_means_no_position(make_decision, rule):
    assert not held(rule, make_decision(amounts=np.zeros(3), cleaned_ratios=np.zeros(3))).any()


def test_equal_risk_gives_each_surviving_mode_the_same_risk_for_its_score(make_decision):
    decision = make_decision()
    risks = EqualRisk()(decision).amounts * (decision.history @ decision.directions).std() / decision.scores
    assert risks[0] == pytest.approx(risks[1])
    assert risks[0] > risks[2] == 0
    assert np.abs(held(EqualRisk(), decision)).sum() == pytest.approx(np.abs(held(Matched(), decision)).sum())


def test_equal_weight_shares_what_halted_positions_leave(make_decision):
    decision = make_decision(halt=[0], sell=[1], holdings=np.full(6, 0.2))
    assert_allclose(EqualWeight()(decision), [0, 0, 0.2, 0.2, 0.2, 0.2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gross": 1, "volatility": 0.1}, "only one"),
        ({"gross": 3}, "max_gross"),
        ({"scale": -1}, "above 0"),
        ({"scale": None}, "scale must be a finite number"),
        ({"max_gross": None}, "max_gross must be a finite number"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Matched(**settings)


@pytest.mark.parametrize("rule", [Matched(volatility=0.05), EqualRisk(volatility=0.05)], ids=repr)
def test_a_missing_past_return_counts_as_zero(make_decision, make_history, rule):
    history = make_history()
    history.iloc[:50, 2] = history.iloc[70] = np.nan
    assert_allclose(rule(make_decision(history)).amounts, rule(make_decision(history.fillna(0))).amounts)
