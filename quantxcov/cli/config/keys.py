"""The keys that each command takes, from the commands that typer has built."""

from dataclasses import dataclass
from typing import Any

import typer

from quantxcov.cli.parameters import Declared, declared_by

# Begins the name of the hidden parameter that turns off a flag which has no opposite of its own.
OPPOSITE = "opposite_of_"


@dataclass(frozen=True)
class Key:
    """One spelling of an option. `parameter` is typer's, whose class differs among its versions."""

    option: Declared
    parameter: Any
    is_off: bool = False

    @property
    def is_argument(self) -> bool:
        return bool(self.parameter.param_type_name == "argument")


def keys_by_command(context: typer.Context) -> dict[str, dict[str, Key]]:
    """For each command that takes --config, its keys, spelled with dashes."""
    group: Any = context.find_root().command
    commands = getattr(group, "commands", {context.command.name: group})
    return {
        name: _keys_of(command)
        for name, command in commands.items()
        if any(one.name == "config" for one in command.params)
    }


def _keys_of(command: Any) -> dict[str, Key]:
    declared, keys = declared_by(command.callback), {}
    for parameter in command.params:
        if parameter.name == "config":
            continue
        option = declared[parameter.name.removeprefix(OPPOSITE)]
        if parameter.param_type_name == "argument":
            keys[option.key] = Key(option, parameter)
            continue
        for flag in (*parameter.opts, *parameter.secondary_opts):
            is_off = flag in parameter.secondary_opts or parameter.name.startswith(OPPOSITE)
            if flag.startswith("--"):
                keys[flag.removeprefix("--")] = Key(option, parameter, is_off)
    return keys
