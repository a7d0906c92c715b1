"""A hash of a value that changes whenever its behaviour could, and is the same in every process."""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from quantxcov.trading.snapshot import instructions

# Code in these, and in Python's own library, is known by its name and their versions. Any other is read.
LIBRARIES = {
    "quantxcov": None,
    "numpy": "numpy",
    "pandas": "pandas",
    "scipy": "scipy",
    "cvxpy": "cvxpy",
    "sklearn": "scikit-learn",
    "statsmodels": "statsmodels",
}
# Code that uses these names, or one like read_csv, may depend on what no hash of it can see.
_OUTSIDE = {"open", "eval", "exec", "globals", "__import__", "import_module", "modules", "environ", "getenv"}
_OUTSIDE |= {"load", "loadtxt", "genfromtxt", "fromfile", "memmap", "urlopen", "download", "connect", "input"}
_OUTSIDE |= {"now", "today"}
# Entries of a class or a module that say where it was defined, or that Python derives from the others.
_INCIDENTAL = {"__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"}
_INCIDENTAL |= {"__dataclass_fields__", "__dataclass_params__", "_abc_impl", "__warningregistry__"}
_INCIDENTAL |= {"__annotations__", "__annotate_func__", "__annotations_cache__", "__builtins__", "__cached__"}
_INCIDENTAL |= {"__name__", "__file__", "__loader__", "__package__", "__path__", "__spec__"}
_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
_HEAP_TYPE = 1 << 9
_UFUNC_HOMES = ("numpy", "scipy.special")


def fingerprint(value: object) -> str | None:
    """None if any part of the value cannot be read, so that it is never taken for another."""
    try:
        return _Reader().digest(value).hex()
    except Exception:
        return None


class _Reader:
    def __init__(self) -> None:
        # Each value is kept, so that its id is not given to another.
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._depth = 0

    def digest(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return hashlib.sha256(repr(value).encode()).digest()
        if id(value) not in self._seen:
            # Until it is done, a value that refers to itself finds this.
            self._seen[id(value)] = value, hashlib.sha256(b"cycle %d" % self._depth).digest()
            self._depth += 1
            whole = hashlib.sha256(b"parts")
            for part in self._parts(value):
                whole.update(self.digest(part))
            self._depth -= 1
            self._seen[id(value)] = value, whole.digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if kind in (np.ndarray, pd.DataFrame, pd.Series) or isinstance(value, pd.Index):
            return [kind.__name__, *_data_parts(value)]
        if isinstance(value, PurePath):
            raise LookupError("a file can change")
        if name := _library_name(value):
            _stay_inside(name.rpartition(".")[2])
            return [name]
        return _code_parts(value)


def _data_parts(data: Any) -> list[Any]:
    if isinstance(data, pd.DataFrame):
        return [
            data.index,
            data.columns,
            *((str(column.dtype), column.to_numpy()) for _, column in data.items()),
        ]
    if isinstance(data, pd.Series):
        return [data.index, data.name, data.to_frame()]
    if isinstance(data, pd.Index):
        return [list(data.names), str(data.dtype), data.to_numpy()]
    if data.dtype.hasobject:
        return [data.shape, data.tolist()]
    return [data.shape, str(data.dtype), hashlib.sha256(data.tobytes()).digest()]


def _code_parts(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = value.__defaults__, value.__kwdefaults__
        return ["function", value.__code__, defaults, closure, vars(value), *_globals_used(value)]
    if isinstance(value, CodeType):
        counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount, value.co_flags
        names = value.co_names, value.co_varnames, value.co_freevars
        return ["code", value.co_code, value.co_exceptiontable, value.co_consts, counts, names]
    if isinstance(value, type | ModuleType):
        if isinstance(value, type) and not value.__flags__ & _HEAP_TYPE:
            raise LookupError("compiled code cannot be read")
        entries = [(name, entry) for name, entry in vars(value).items() if name not in _INCIDENTAL]
        return ["namespace", type(value), getattr(value, "__bases__", ()), *entries]
    if isinstance(value, MethodType):
        return ["method", value.__func__, value.__self__]
    if isinstance(value, property):
        return ["property", value.fget, value.fset]
    if isinstance(value, cached_property):
        return ["cached property", value.func]
    if isinstance(value, staticmethod | classmethod):
        return [type(value), value.__func__]
    if isinstance(value, MemberDescriptorType):
        return ["slot", value.__name__]
    # Any other object is what pickle would rebuild it from.
    recipe = value.__reduce_ex__(4)
    if isinstance(recipe, str):  # a name only, which says nothing unless it wraps a function, as caches do
        return [type(value), value.__wrapped__]
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    # A user's class may leave out of its pickle what it still reads.
    return [
        "object",
        type(value),
        parts,
        None if _library_name(type(value)) else getattr(value, "__dict__", 0),
    ]


def _globals_used(function: FunctionType) -> Iterator[object]:
    home = sys.modules.get(function.__globals__.get("__name__", ""))
    if home is not None and vars(home) is function.__globals__ and _is_library(home):
        yield home
        return
    for step in instructions(function.__code__):
        name = step.argval
        if step.opcode not in dis.hasname:
            continue
        _stay_inside(name)
        if step.opname == "IMPORT_NAME" and name.partition(".")[0] not in (*LIBRARIES, "math"):
            raise LookupError(f"{name} is not known until the function runs")
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
            yield name, function.__globals__[name]


def _stay_inside(name: str) -> None:
    if name in _OUTSIDE or name.startswith("read_"):
        raise LookupError(f"{name} reaches outside the function")


def _library_name(value: Any) -> str | None:
    """The full name of a library's module, class or function."""
    if isinstance(value, ModuleType):
        return f"module {value.__name__}" if _is_library(value) else None
    if isinstance(value, np.ufunc):
        known = any(getattr(sys.modules.get(home), value.__name__, None) is value for home in _UFUNC_HOMES)
        return f"ufunc {value.__name__}" if known else None
    home, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(home, str) and isinstance(name, str) and _is_library(sys.modules.get(home))):
        return None
    found: object = sys.modules[home]
    for step in name.split("."):
        found = getattr(found, step, None)
    is_compiled_type = isinstance(value, type) and not value.__flags__ & _HEAP_TYPE
    return f"global {home}.{name}" if found is value or is_compiled_type else None


def _is_library(module: ModuleType | None) -> bool:
    if module is None:
        return False
    package, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
    if package in sys.stdlib_module_names:  # unless it is a user's file of the same name
        return file is None or file.startswith((sysconfig.get_path("stdlib"), sys.base_exec_prefix))
    return package in LIBRARIES
