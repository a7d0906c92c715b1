"""What a command's signature says of its options: their types, and which of them name files."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from typer.models import ParameterInfo


@dataclass(frozen=True)
class Declared:
    """One option or argument. `kind` is its type, or that of each item if it `is_repeated`."""

    name: str
    kind: Any
    is_repeated: bool
    is_required: bool
    info: ParameterInfo | None

    @property
    def key(self) -> str:
        return self.name.replace("_", "-")

    @property
    def metavar(self) -> str:
        return getattr(self.info, "metavar", None) or ""

    @property
    def is_hidden(self) -> bool:
        return self.info is not None and self.info.hidden

    @property
    def takes_file(self) -> bool:
        return self.kind is Path or bool({"FILE", "DIR"} & set(self.metavar.split("|")))

    @property
    def takes_name_too(self) -> bool:
        """As --strategy does, whose metavar is NAME|FILE."""
        return self.takes_file and "|" in self.metavar


def declared_by(command: Callable[..., Any]) -> dict[str, Declared]:
    return {name: _declared(one) for name, one in inspect.signature(command).parameters.items()}


def _declared(parameter: inspect.Parameter) -> Declared:
    kind, extras = parameter.annotation, []
    if get_origin(kind) is Annotated:
        kind, *extras = get_args(kind)
    if get_origin(kind) in (Union, UnionType):
        kind = next(one for one in get_args(kind) if one is not NoneType)
    is_repeated = get_origin(kind) is list
    return Declared(
        name=parameter.name,
        kind=get_args(kind)[0] if is_repeated else kind,
        is_repeated=is_repeated,
        is_required=parameter.default is parameter.empty,
        info=next((one for one in extras if isinstance(one, ParameterInfo)), None),
    )


class NameOrFile(str):
    """Text from a config file that only the data can tell from a name. As a file, it would be at `path`."""

    path: Path


def as_file(text: str | Path) -> Path:
    """Where the value of an option lies, if it is taken for a file."""
    return text.path if isinstance(text, NameOrFile) else Path(text)
