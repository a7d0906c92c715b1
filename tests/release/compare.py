"""Hold today's results to those that a release recorded. Anything may be added, and nothing may move."""

import pytest

from tests.release.digest import digest

EXACT = {"rel": 1e-6, "abs": 1e-10}
# The scores of characteristics are kept in single precision.
SINGLE = {"rel": 1e-4, "abs": 1e-6}
# A solver's answers are only as exact as its tolerance.
SOLVED = {"rel": 1e-4, "abs": 1e-4}

# Wording may change, hashes follow rounding, and what a sweep reuses follows the libraries' versions.
_FREE = {"version", "verdict", "notes", "sha256", "details_sha256", "reused"}


def results_of(part):
    return dict(digest(dict(part()), part.__name__))


def moved(part, recorded, close):
    """Each result of a program's part that is not as recorded, with what it was and what it is."""
    old, new = _flat(recorded[part.__name__]), _flat(results_of(part))
    return {
        name: {"was": value, "is": new.get(name)}
        for name, value in old.items()
        if new.get(name) != (value if isinstance(value, str) else pytest.approx(value, nan_ok=True, **close))
    }


def _flat(results):
    flat = {}
    for name, value in results.items():
        if isinstance(value, dict):
            flat |= {f"{name}[{key}]": entry for key, entry in value.items()}
        else:
            flat[name] = value
    return flat


def assert_still_callable(interface, recorded):
    for name, parameters in recorded.items():
        positional = [one for one in parameters if not one.startswith("*")]
        assert interface[name][: len(positional)] == positional, name
        assert set(parameters) <= set(interface[name]), name


def assert_holds(new, old, where, **close):
    """Every key and number of an old summary."""
    if isinstance(old, dict):
        for key in old.keys() - _FREE:
            assert_holds(new[key], old[key], f"{where} {key}", **close)
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for place, entry in enumerate(old):
            assert_holds(new[place], entry, f"{where} {place}", **close)
    else:
        assert new == (pytest.approx(old, **close) if isinstance(old, float) else old), where
