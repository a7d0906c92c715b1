"""A case provokes a message, does what it says, and checks what comes of that.

    case("No factor is known on", target, WEIGHTS, given=MARKET | {"factors": LATE}, follow={"max_age": 9},
         right=like(factors=FILLED))

The words are from the message, and {} stands for what is filled in. The doors are in `doors.py`.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from tests.advice.doors import Command, figure_of, numbers_of


@dataclass(frozen=True)
class Case:
    says: str
    door: object
    given: dict
    follow: dict
    right: object
    names: str | None

    def check(self):
        said = re.compile(".*".join(map(re.escape, self.says.split("{}"))))
        before = self.door(self.given).messages
        message = next((text for text in before if said.search(text)), None)
        if message is None:
            pytest.fail(f"not provoked: {before}")
        assert not self.door.lacks(message), message
        assert re.search(self.names or "", message), f"{self.names} is not in: {message}"
        changes = {name: self._advised(name, value, message) for name, value in self.follow.items()}
        after = self.door(options := self.given | changes)
        assert after.result is not None, after.messages
        assert not [text for text in after.messages if said.search(text)]
        if isinstance(self.right, like):
            self.right.check(after.result, self.door, self.given)
        elif isinstance(self.right, str):
            assert re.search(self.right, "\n".join(after.messages)), after.messages
        elif isinstance(self.door, Command) and self.door.twin:
            twin = self.door.twin(options).result
            assert self.right(twin)
            assert figure_of(twin) in after.result
        else:
            assert self.right(after.result), after.result

    def _advised(self, name, value, message):
        if isinstance(value, re.Pattern):
            found = value.search(message)
            assert found, message
            return int(found[1]) if found[1].isdigit() else found[1]
        offered = self.door.values_in(message, name)
        if value is ...:
            assert offered, f"no value for {name} in: {message}"
            return offered[-1]
        if self.names is None and value is not None:
            spelled = self.door.spelling(name, value)
            assert re.search(rf"(?<![\w-]){spelled}(?![\w-])", message), f"{spelled} is not in: {message}"
            assert isinstance(self.door, Command) or value in (offered or [value]), message
        return value


def case(says, *doors, given, follow, right, names=None):
    """A case for each door, and for each of the remedies if `follow` is a list of them.

    Args:
        given: the options that provoke the message.
        follow: the options to change. Each must be named, as the door spells it. `...` takes the value that
            the message gives, a compiled pattern takes its first group, and None leaves the option out.
        right: `like(...)`, a test of the result, or a pattern for what is said. If a command has a twin, the
            test is of the twin's result, which the command must agree with.
        names: a pattern for the advice, where it does not spell out each option that is changed.
    """
    remedies = follow if isinstance(follow, list) else [follow]
    return [Case(says, door, given, one, right, names) for door in doors for one in remedies]


class like:
    """The result is the one that these changes to the input give, with no need of the advice."""

    def __init__(self, **changes):
        self.changes = changes

    def check(self, result, door, given):
        expected = door(given | self.changes)
        assert expected.result is not None, expected.messages
        if isinstance(result, str):
            assert result == expected.result
        else:
            assert np.nansum(np.abs(numbers_of(result).select_dtypes(exclude=object).to_numpy(float)))
            pd.testing.assert_frame_equal(numbers_of(result), numbers_of(expected.result), check_freq=False)


def each(cases):
    """Run a test on each of the cases."""
    names = [f"{one.says[:40].strip()}-{one.door.name}-{'+'.join(one.follow)}" for one in cases]
    return pytest.mark.parametrize("case", cases, ids=names)
