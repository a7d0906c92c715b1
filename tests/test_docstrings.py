"""Every public function and class has an example in its own docstring, and every example runs offline."""

import doctest
import inspect

import matplotlib.pyplot as plt
import pytest

import quantxcov as qx
from tests import fake_yahoo

yahoo = fake_yahoo.yahoo


def public_objects():
    for module in (qx, qx.signals, qx.rules, qx.risk, qx.constraints, qx.figures):
        prefix = "" if module is qx else module.__name__.rpartition(".")[2] + "."
        for name in module.__all__:
            if callable(member := getattr(module, name)):
                yield prefix + name, member
    for name, member in inspect.getmembers(qx.errors, inspect.isclass):
        yield f"errors.{name}", member


PUBLIC = dict(public_objects())


def has_own_example(member):
    """Unlike `inspect.getdoc`, `__doc__` does not fall back on a base class."""
    examples = doctest.DocTestParser().get_examples(member.__doc__ or "")
    return any(example.want and not example.options.get(doctest.SKIP) for example in examples)


def failures(member, name):
    """Doctest's report on the examples of an object and of its methods. Each starts with no names."""
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    for docstring in doctest.DocTestFinder().find(member, name, globs={}):
        runner.run(docstring, out=report.append)
    return "".join(report)


@pytest.mark.filterwarnings("ignore::quantxcov.errors.QuantxcovWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, yahoo, tmp_path, monkeypatch):
    assert has_own_example(PUBLIC[name]), f"The docstring of qx.{name} needs an example that shows a result."
    monkeypatch.chdir(tmp_path)
    for ticker in ("SPY", "TLT"):
        yahoo.add(ticker)
    try:
        report = failures(PUBLIC[name], name)
    finally:
        plt.close("all")
    assert not report, report


def test_an_inherited_skipped_or_wrong_example_does_not_pass():
    class Parent:
        """
        >>> 1 + 1
        2
        """

        def method(self):
            """
            >>> 2 + 2
            5
            """

    class Child(Parent):
        pass

    def skipped():
        """
        >>> 1 + 1  # doctest: +SKIP
        2
        """

    assert [has_own_example(member) for member in (Parent, Child, skipped)] == [True, False, False]
    assert "2 + 2" in failures(Parent, "Parent")
