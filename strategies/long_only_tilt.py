"""Fully invested and long only: tilt from equal weights towards higher forecasts, within a tracking error.

For an index, give its weights or its returns as `benchmark`, or the name of a fund among the assets. On the
command line, give `--benchmark-weights FILE`, or `--benchmark` with `--track`.
"""

import quantxcov as qx

strategy = qx.Strategy(
    window=504,  # two years of days; "auto" here and in refit suits weeks or months too
    refit=21,
    demean=True,  # a fully invested portfolio can only choose among the assets
    rule=qx.rules.MeanVariance(
        risk_aversion=5,
        risk=qx.risk.Adaptive(),
        plan_ahead=True,
        benchmark="equal",
        constraints=[
            qx.constraints.LongOnly(),
            qx.constraints.Budget(1),
            qx.constraints.MaxTrackingError(0.02),
            qx.constraints.Bounds(-0.03, 0.03, active=True),
        ],
    ),
    on_failure="hold",  # on a date when nothing can be bought; such dates are listed in result.failures
)
