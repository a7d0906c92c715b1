"""The recommended strategy: scaled by volatility, blended over three memories, and held through its risk.

Its windows suit the data's frequency. It ignores costs and trades on every row, so look at the break-even
spread. Its results may improve from one release to the next.
"""

import quantxcov as qx

strategy = qx.Strategy.recommended()
