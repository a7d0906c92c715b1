"""A pickle names each class by its module, so the modules that released classes have left still answer."""

import sys
from types import ModuleType

from quantxcov import risk
from quantxcov.data.dated import DatedTable
from quantxcov.data.demo_markets import SimulatedMarket
from quantxcov.files.yahoo import Quotes
from quantxcov.portfolio.constraints import GroupBounds
from quantxcov.research.result import Research
from quantxcov.trading.strategy import Strategy
from quantxcov.trading.target import Target


class _OldNote(str):
    """Releases up to 0.2.0 marked a note on the method by its class."""

    __slots__ = ()


_MOVED: dict[str, dict[str, type]] = {
    "quantxcov.simulation.strategy": {"Strategy": Strategy},
    "quantxcov.simulation.target": {"Target": Target},
    "quantxcov.forecast.notes": {"_Doubt": _OldNote},
    "quantxcov.forecast.caveats": {"MethodNote": _OldNote},
    "quantxcov.forecast.research.result": {"Research": Research},
    "quantxcov.portfolio.risk": {name: getattr(risk, name) for name in risk.__all__},
    "quantxcov.portfolio.constraints.limits": {"GroupBounds": GroupBounds},
    "quantxcov.portfolio.dated": {"DatedTable": DatedTable},
    "quantxcov.data.markets": {"Market": SimulatedMarket},
    "quantxcov.data.yahoo.quotes": {"Quotes": Quotes},
}

for _name, _classes in _MOVED.items():
    vars(sys.modules.setdefault(_name, ModuleType(_name))).update(_classes)
