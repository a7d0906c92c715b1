import gc

import pytest

pytest.register_assert_rewrite("tests.advice.cases")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # statsmodels collects garbage in every research, which takes longer than all the rest of it.
    monkeypatch.setattr(gc, "collect", lambda: 0)
