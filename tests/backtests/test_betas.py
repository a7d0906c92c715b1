import numpy as np

import quantxcov as qx
from backtests import betas


def test_the_ridge_has_the_penalty_that_refitting_without_each_row_would_choose():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(25, 4))
    y = x[:, 0] + rng.normal(size=25)
    y -= y.mean()

    def ridge(rows, penalty):
        centred = x[rows] - x[rows].mean(axis=0)
        return np.linalg.solve(centred.T @ centred + penalty * np.eye(4), centred.T @ y[rows])

    def error(rows, penalty):
        return ((y[~rows] - y[rows].mean() - (x[~rows] - x[rows].mean(axis=0)) @ ridge(rows, penalty)) ** 2)[
            0
        ]

    best = min(betas.PENALTIES, key=lambda one: sum(error(rows, one) for rows in ~np.eye(25, dtype=bool)))
    np.testing.assert_allclose(betas.rivals(x, y[:, None])["ridge, each"][:, 0], ridge(slice(None), best))


def test_the_contest_scores_what_the_result_records():
    returns = qx.simulated_market(170, 2, 6).returns
    factors = returns.iloc[:, :3] + returns.iloc[:, 3:].to_numpy()
    found = betas.contest(factors, returns, 126)
    assert abs(found["share", "pooled"] - found["share", "realized"]) < 0.03
    assert abs(found["stocks", "qx.betas"]) < 5
