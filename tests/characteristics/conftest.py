import numpy as np
import pandas as pd
import pytest


def make_stocks(rows=260, assets=24, slope=0.004, seed=0, ragged=False, names=("true", "idle", "other")):
    """Characteristics, of which the first has this slope, and daily returns with a market mode."""
    rng = np.random.default_rng(seed)
    dates, labels = pd.bdate_range("2020", periods=rows), [f"S{at:02}" for at in range(assets)]
    tables = {name: pd.DataFrame(rng.normal(size=(rows, assets)), dates, labels) for name in names}
    noise = rng.normal(0, 0.015, (rows, assets)) * rng.uniform(0.6, 1.6, assets) + rng.normal(
        0, 0.01, (rows, 1)
    )
    returns = noise + slope * tables[names[0]].shift(fill_value=0.0)
    if ragged:
        returns.iloc[: rows // 2, :3] = returns.iloc[2 * rows // 3 :, -3:] = np.nan
        returns = returns.mask(rng.random(returns.shape) < 0.01)
        tables = {name: table.mask(rng.random(table.shape) < 0.1) for name, table in tables.items()}
    return tables, returns


@pytest.fixture(scope="session")
def stocks():
    return make_stocks


@pytest.fixture(scope="session")
def as_long():
    return lambda tables: pd.DataFrame(
        {name: table.stack(future_stack=True) for name, table in tables.items()}
    ).rename_axis(["date", "asset"])


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "characteristics":
            item.add_marker(
                pytest.mark.filterwarnings(
                    "error::RuntimeWarning", "ignore::quantxcov.errors.QuantxcovWarning"
                )
            )
