"""The recommended strategy: scaled by volatility, blended over three memories, and held through its risk.

Its windows suit the data's frequency. Give it your costs: it then plans its trades, and without them it
trades in full on every row. Its results may improve from one release to the next.
"""

import quantxcov as qx

strategy = qx.Strategy.recommended()
