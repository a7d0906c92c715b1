"""How the reader's errors and notes are worded and delivered."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from quantxcov._words import name_some
from quantxcov.errors import DataWarning, InputError

_OPPOSITE_FLAGS = {"dayfirst": "monthfirst"}


def spell(name: str, value: object = ...) -> str:
    """An option as Python and the command line spell it: `dayfirst=True (--dayfirst)`."""
    flag = name.replace("_", "-")
    if value is ...:
        return f"{name}= (--{flag})"
    if isinstance(value, bool):
        return f"{name}={value} (--{flag if value else _OPPOSITE_FLAGS[name]})"
    return f"{name}={value!r} (--{flag} {value!r})"


def quote(text: str, length: int = 60) -> str:
    """A user's text made short and printable."""
    return repr(text if len(text) <= length else f"{text[: length - 3]}...")


def quote_some(texts: Sequence[str], most: int = 8) -> str:
    """The first few of a user's texts, and a count of the rest."""
    return name_some([quote(text) for text in texts], most)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of the file before any error about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    except MemoryError as error:
        raise InputError(f"{source}: too large for the free memory. Keep fewer columns or dates.") from error


def warn_of(notes: list[str], source: object) -> None:
    """Raise each note as a warning, attributed to whoever called the public function."""
    for note in notes:
        warnings.warn(f"{source}: {note}", DataWarning, stacklevel=3)
