"""The steps that a forecast may take beyond the paper's cleaning of one window."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

from quantxcov._checks import check_choice, check_number
from quantxcov.cleaning.settings import MINIMUM_ROWS
from quantxcov.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Checked options, all off by default. `walk_forward` documents them."""

    volatility_halflife: float | None = None
    steady: float | None = None
    memories: tuple[float, ...] = (1.0,)
    shared_slope: bool = False
    static_means: bool = False

    def __post_init__(self) -> None:
        if self.volatility_halflife is not None:
            check_number('volatility_halflife, unless it is "auto" or None,', self.volatility_halflife, 2)
        if self.steady is not None:
            check_number("steady, a memory in windows such as 1.5,", self.steady, positive=True)
        check_choice("shared_slope", self.shared_slope, (False, True))
        check_choice("static_means", self.static_means, (False, True))
        object.__setattr__(self, "memories", _checked(self.memories))

    def __bool__(self) -> bool:
        return self != _NO_STEPS

    def lengths(self, window: int) -> list[int]:
        """The rows of each distinct memory: the window itself first, then the others from the shortest."""
        others = {max(round(memory * window), MINIMUM_ROWS) for memory in self.memories} - {window}
        return [window, *sorted(others)]


def _checked(memories: object) -> tuple[float, ...]:
    given = list(memories) if isinstance(memories, Iterable) and not isinstance(memories, str) else []
    for memory in given:
        check_number("Each of memories", memory, positive=True)
    if 1 not in given:
        raise InputError(
            f"memories are multiples of the window, and must include 1, as in (1/3, 1, 4): not {memories!r}."
        )
    return tuple(sorted(set(map(float, given))))


_NO_STEPS = Steps()
STEPS = tuple(one.name for one in fields(Steps))
