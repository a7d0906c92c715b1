"""Read a config file, and check that some command has each of its keys and tables."""

import codecs
import re
import tomllib
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from quantxcov.cli.config.keys import Key
from quantxcov.errors import InputError

BACKSLASHES = "In a Windows path, write / for each backslash, or use single quotes: 'C:\\data\\prices.csv'."
_MOST_BYTES = 2**20

Commands = Mapping[str, Mapping[str, Key]]


class Document(NamedTuple):
    """The top level, and each command's table. Keys are spelled with dashes."""

    path: Path
    top: dict[str, Any]
    tables: dict[str, dict[str, Any]]


def read_document(path: Path, commands: Commands) -> Document:
    content = _parsed(path, _text(path), commands)
    options = {text: key for keys in commands.values() for text, key in keys.items() if not key.is_argument}
    top, tables = {}, {}
    for text, value in _dashed(path, content, "").items():
        if isinstance(value, dict) and text in commands:
            tables[text] = _dashed(path, value, f" in [{text}]")
        elif text in options:
            top[text] = value
        elif isinstance(value, dict):
            raise InputError(f"{path}: [{text}] is not a command.{_nearest(text, commands, '[{}]')}")
        else:
            raise InputError(f"{path}: {_not_an_option(text, commands, options)}")
    _check_once(path, top, options, "")
    for command, table in tables.items():
        for text in table:
            if text not in commands[command]:
                raise InputError(f"{path}: {_not_of_this_command(text, command, commands)}")
        _check_once(path, table, commands[command], f" in [{command}]")
    return Document(path, top, tables)


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path, or write one: quantxcov init") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). --config takes a TOML file.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path}: too large for a file of options. --config takes a TOML file.")
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text:
        raise InputError(f"{path}: is not text in UTF-8. Save it again, and choose that encoding.")
    return text


def _parsed(path: Path, text: str, commands: Commands) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}.{_hint(text, str(error), commands)}") from None


def _hint(text: str, error: str, commands: Commands) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    name = line.partition("#")[0].strip().strip("[] ")
    if "\\" in line:
        return f" {BACKSLASHES}"
    if "overwrite" in error and name in commands:
        return f" TOML cannot have both the key {name} and [{name}]: move the key into the commands' tables."
    if "overwrite" in error:
        return " Give each key once."
    if "=" in line:
        return ' Text needs plain quotes, as in prices = "prices.csv", and a flag is true or false.'
    return ""


def _dashed(path: Path, table: dict[str, Any], where: str) -> dict[str, Any]:
    spellings: dict[str, str] = {}
    for text in table:
        first = spellings.setdefault(text.replace("_", "-"), text)
        if first != text:
            raise InputError(f"{path}: {first} and {text}{where} are the same key. Keep one of them.")
    return {dashed: table[text] for dashed, text in spellings.items()}


def _check_once(path: Path, table: dict[str, Any], keys: Mapping[str, Key], where: str) -> None:
    """A flag and its opposite are one option."""
    spellings: dict[str, str] = {}
    for text in table:
        first = spellings.setdefault(keys[text].option.name, text)
        if first != text:
            raise InputError(f"{path}: {first} and {text}{where} set the same option. Keep one of them.")


def _not_an_option(text: str, commands: Commands, options: Collection[str]) -> str:
    if text in commands:
        return f"{text} is a command. Put its keys under a line that reads [{text}]."
    owners = [f"[{command}]" for command, keys in commands.items() if text in keys]
    if owners:
        return f"{text} is an argument of one command. Put it under {' or '.join(owners)}."
    return f"no command has the option {text!r}.{_nearest(text, options)}"


def _not_of_this_command(text: str, command: str, commands: Commands) -> str:
    said = f"{command} has no option {text!r}, which is in [{command}].{_nearest(text, commands[command])}"
    if any(text in keys for keys in commands.values()):
        return f"{said} If it is for other commands, move it above the first table."
    return said


def _nearest(text: str, known: Collection[str], shape: str = "{}") -> str:
    matches = get_close_matches(text.lower(), list(known), n=1, cutoff=0)
    return f" The nearest is {shape.format(matches[0])}." if matches else ""
