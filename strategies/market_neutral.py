"""Long and short on the cleaned forecasts, with no net position and no beta.

The optimiser reads the costs that the backtest is given, and trades only where the forecast, for as long as
it lasts, pays for them.
"""

import quantxcov as qx

strategy = qx.Strategy(
    window=504,  # two years of days
    refit=21,
    demean=True,  # forecast each asset against the others, since the market is hedged away
    rule=qx.rules.MeanVariance(
        risk_aversion=5,
        risk=qx.risk.Adaptive(),
        plan_ahead=True,
        constraints=[
            qx.constraints.DollarNeutral(),
            qx.constraints.BetaNeutral(),
            qx.constraints.MaxGross(2),
            qx.constraints.Bounds(-0.1, 0.1),
        ],
    ),
    on_failure="hold",  # halted positions can leave no hedge; such dates are listed in result.failures
)
