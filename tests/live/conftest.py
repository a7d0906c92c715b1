import warnings

import pytest

import quantxcov as qx


@pytest.fixture
def journal(tmp_path):
    """So large that rounding to shares is lost in the last digits."""
    with warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
        yield qx.Journal(tmp_path / "fund.sqlite", cash=1e11)
