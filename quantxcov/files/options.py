"""The reader's options."""

from dataclasses import dataclass

from quantxcov._checks import check_choice
from quantxcov.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `read_table`, checked."""

    table: int | str | None = None
    field: str | None = None
    identifier: str | None = None
    layout: str | None = None
    date_format: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    percent: bool = False
    transform: bool = False
    lacks: tuple[str, ...] = ()
    """Those that the calling reader does not offer, so that no message advises them."""

    def __post_init__(self) -> None:
        check_choice("layout", self.layout, ("wide", "long", None))
        check_choice("decimal", self.decimal, (".", ",", None))
        check_choice("dayfirst", self.dayfirst, (True, False, None))
        check_choice("percent", self.percent, (True, False))
        check_choice("transform", self.transform, (True, False))
        for name in ("field", "identifier", "date_format", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {value!r}.")
