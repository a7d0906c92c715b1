"""A pickle names each class by its module, so the modules that released classes have left still answer."""

import sys
from types import ModuleType

from quantxcov.data.demo_markets import SimulatedMarket
from quantxcov.files.yahoo import Quotes
from quantxcov.forecast.caveats import MethodNote
from quantxcov.portfolio.constraints import GroupBounds
from quantxcov.trading.strategy import Strategy
from quantxcov.trading.target import Target

_MOVED: dict[str, dict[str, type]] = {
    "quantxcov.simulation.strategy": {"Strategy": Strategy},
    "quantxcov.simulation.target": {"Target": Target},
    "quantxcov.forecast.notes": {"_Doubt": MethodNote},
    "quantxcov.portfolio.constraints.limits": {"GroupBounds": GroupBounds},
    "quantxcov.data.markets": {"Market": SimulatedMarket},
    "quantxcov.data.yahoo.quotes": {"Quotes": Quotes},
}

for _name, _classes in _MOVED.items():
    vars(sys.modules.setdefault(_name, ModuleType(_name))).update(_classes)
