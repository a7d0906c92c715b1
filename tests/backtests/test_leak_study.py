import pytest

import quantxcov as qx
from backtests import leaks


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize("role", ["characteristic", "factors"])
def test_momentum_on_real_portfolios_is_caught_only_when_it_is_dated_early(role):
    returns = qx.french_portfolios()
    trend = leaks.signals_of(returns, 1)["last year"]
    assert leaks.level_of(returns, trend, role) == ""
    assert leaks.level_of(returns, trend.shift(-1), role) == "alarm"
