"""The names that a function's code uses."""

import dis
import sys
from types import FunctionType, ModuleType
from typing import NamedTuple

from quantxcov.sweeps.purity import has_pure_parts
from quantxcov.trading.snapshot import instructions

_ATTRIBUTES = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM")
_CALLS = ("PRECALL", "CALL")
_PADDING = ("EXTENDED_ARG", "PUSH_NULL")


class Uses(NamedTuple):
    variables: list[str]
    attributes: set[str]
    imports: list[ModuleType]


def uses_of(function: FunctionType) -> Uses:
    """Raises LookupError for an import of anything but a library with pure parts."""
    steps = [step for step in instructions(function.__code__) if step.opname not in _PADDING]
    uses, harmless = Uses([], set(), []), set[int]()
    for at, step in enumerate(steps):
        name, after = step.argval, steps[at + 1 : at + 5]
        if step.opcode not in dis.hasname or at in harmless:
            continue
        if step.opname == "IMPORT_NAME":
            level, wanted = steps[at - 2].argval, steps[at - 1].argval
            if level or not has_pure_parts(name):
                raise LookupError(f"{name} is not known until the function runs")
            __import__(name, fromlist=wanted or ())
            uses.imports.extend([sys.modules[name.partition(".")[0]], sys.modules[name]])
        elif step.opname in _ATTRIBUTES:
            if name == "random" and after[0].argval == "default_rng" and _ends_call(after[1:], int):
                harmless.add(at + 1)  # its seed is in the code
            else:
                uses.attributes.add(name)
        elif step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            if name == "getattr" and name not in function.__globals__ and _ends_call(after[1:], str):
                uses.attributes.add(after[1].argval)
            else:
                uses.variables.append(name)
    return uses


def _ends_call(steps: list[dis.Instruction], kind: type) -> bool:
    """Whether a constant of this kind comes next, and then at most one more before a call."""
    count = next((at for at, step in enumerate(steps) if step.opname in _CALLS), 0)
    is_constant = all(step.opname in ("LOAD_CONST", "LOAD_SMALL_INT") for step in steps[:count])
    return count > 0 and is_constant and type(steps[0].argval) is kind
