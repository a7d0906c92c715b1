"""The messages in the source that name an option."""

import ast
import inspect
import re
from collections import ChainMap
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import NamedTuple

import quantxcov as qx
from quantxcov.cleaning.settings import CleaningOptions
from quantxcov.cli.printing import _SPELLINGS

_HELP = {"option", "group", "Option", "Argument"}
_SETTINGS = {
    "offline",
    "shifts",
    *CleaningOptions.__annotations__,
    *(one.name for one in fields(qx.Strategy)),
}
_SETTINGS |= {"periods_per_year", "cash_rate", "max_gross", "plan_ahead"}
_SETTINGS |= {name for call in (qx.read_table, qx.sweep) for name in inspect.signature(call).parameters}
_NAMES_AN_OPTION = re.compile(
    "|".join(
        [
            r"(?<![\w-])--[a-z{]",
            r"[\w}]=(?!=)",
            rf"\b({'|'.join(name for name in _SETTINGS if '_' in name)})\b",
            # Most settings are ordinary words too, and count only where something is to be done to them.
            r"\b([Ss]et|[Pp]ass|[Rr]aise|[Ll]ower|[Tt]urn|[Ll]eave( the)?|[Ss]horten the|go|more|a longer"
            rf"|at least {{}}) ({'|'.join(_SETTINGS - {'returns', 'factors'})})\b",
            r"\bGive a cash rate|\bCalibration would",
            *map(re.escape, _SPELLINGS),
        ]
    )
)
_REJECTS_A_VALUE = re.compile(r"must be .*\bnot {}\.$")


class Message(NamedTuple):
    """In `text`, {} stands for what is filled in."""

    file: str
    text: str


@cache
def sentences():
    """Every text in the package that a user may be shown, but for docstrings and help."""
    root, found = Path(qx.__file__).parent, set()
    for path in root.rglob("*.py"):
        if path.name != "_old_notes.py":
            found |= {
                Message(path.relative_to(root).as_posix(), text) for text in texts_in(path.read_bytes())
            }
    return sorted(found)


def names_an_option(text):
    return bool(_NAMES_AN_OPTION.search(text)) and not _REJECTS_A_VALUE.search(text)


def texts_in(source):
    """A text that is kept in a variable counts as part of each message that it goes into."""
    found, inlined, waiting = [], set(), [(ast.parse(source), ChainMap())]
    while waiting:
        node, variables = waiting.pop()
        kind = type(node)
        if kind is ast.JoinedStr or (kind is ast.Constant and isinstance(node.value, str)):
            found.append((node, variables))
        elif kind is ast.FunctionDef:
            variables = variables.new_child()
        elif kind is ast.Assign and (name := getattr(node.targets[0], "id", None)):
            if name == "_SPELLINGS":
                continue
            is_text = isinstance(node.value, ast.Constant | ast.JoinedStr) and name not in variables.maps[0]
            variables[name] = node.value if is_text else None
        elif (kind is ast.Expr and isinstance(node.value, ast.Constant)) or (
            kind is ast.Call and getattr(node.func, "id", getattr(node.func, "attr", None)) in _HELP
        ):
            continue
        waiting += [
            (child, variables)
            for child in ast.iter_child_nodes(node)
            if type(child) is not ast.Name and (kind, type(child)) != (ast.JoinedStr, ast.Constant)
        ]

    def text_of(node, variables):
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.JoinedStr(parts):
                return "".join(text_of(part, variables) for part in parts)
            case ast.FormattedValue(ast.Call(ast.Name("spell"), [ast.Constant(name), *_])):
                return f"{name}="
            case ast.FormattedValue(ast.Name(name)) if value := variables.get(name):
                inlined.add(value)
                return text_of(value, variables.new_child({name: None}))
        return "{}"

    texts = {node: text_of(node, variables) for node, variables in found}
    return [text for node, text in texts.items() if node not in inlined and text.count(" ") > 2]
