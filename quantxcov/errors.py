"""Every error and warning that quantxcov raises."""


class QuantxcovError(Exception):
    """The root of every error of ours.

    Examples:
        >>> import quantxcov as qx
        >>> try:
        ...     qx.read_table("absent.csv")
        ... except qx.QuantxcovError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(QuantxcovError, ValueError):
    """Data or settings that cannot be used. The message names the cause and the remedy.

    Examples:
        >>> import quantxcov as qx
        >>> try:
        ...     qx.Strategy(window=-1)
        ... except qx.errors.InputError as error:
        ...     print("window" in str(error))
        True
    """


class MissingExtraError(QuantxcovError, ImportError):
    """A feature needs an optional dependency that is not installed.

    Examples:
        >>> import quantxcov as qx
        >>> try:
        ...     returns = qx.french_portfolios()
        ... except qx.errors.MissingExtraError:
        ...     returns = qx.simulated_market().returns
        >>> returns.empty
        False
    """


class OutputError(QuantxcovError, OSError):
    """Results could not be written. Earlier results are left as they were.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(120, 2, 3)[:2]
        >>> target = qx.target_weights(factors, returns, qx.Strategy(window=100))
        >>> target.save("today.csv")
        >>> try:
        ...     target.save("today.csv/again.csv")
        ... except qx.errors.OutputError as error:
        ...     print("today.csv" in str(error))
        True
    """


class DownloadError(QuantxcovError):
    """Prices could not be fetched.

    Examples:
        >>> import quantxcov as qx
        >>> try:
        ...     qx.download("SPY", cache="empty", offline=True)
        ... except qx.errors.DownloadError as error:
        ...     print("SPY" in str(error))
        True
    """


class OptimizationError(QuantxcovError):
    """No portfolio could be found on a date: the constraints conflict, or the solver failed.

    Examples:
        >>> import quantxcov as qx
        >>> factors, returns = qx.simulated_market(120, 2, 3)[:2]
        >>> limits = [qx.constraints.Budget(1), qx.constraints.Bounds(0, 0.1)]  # three assets cannot fill it
        >>> strategy = qx.Strategy(window=100, rule=qx.rules.MeanVariance(constraints=limits))
        >>> try:
        ...     qx.target_weights(factors, returns, strategy)
        ... except qx.errors.OptimizationError as error:
        ...     print("Budget" in str(error))
        True
    """


class QuantxcovWarning(UserWarning):
    """The root of every warning of ours.

    Examples:
        >>> import quantxcov as qx
        >>> import warnings
        >>> with warnings.catch_warnings(action="ignore", category=qx.errors.QuantxcovWarning):
        ...     months = qx.resample_returns(qx.simulated_market(50).returns, "M")
        >>> months.empty
        False
    """


class DataWarning(QuantxcovWarning):
    """Data was converted, moved or left out, or looks suspect.

    Examples:
        >>> import quantxcov as qx
        >>> import warnings
        >>> factors, returns = qx.simulated_market(120, 2, 3)[:2]
        >>> returns.iloc[5, 0] = 3.0  # an unadjusted split
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     _ = qx.backtest(factors, returns, qx.Strategy(window=100))
        >>> any(issubclass(one.category, qx.errors.DataWarning) for one in caught)
        True
    """


class MethodWarning(QuantxcovWarning):
    """The data breaks an assumption of the chosen method.

    Examples:
        >>> import quantxcov as qx
        >>> import warnings
        >>> factors, returns = qx.simulated_market(120, 2, 3)[:2]
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     _ = qx.walk_forward(factors, returns, 100, horizon=5, method="loo")
        >>> any(issubclass(one.category, qx.errors.MethodWarning) for one in caught)
        True
    """


class SimulationWarning(QuantxcovWarning):
    """A run did not go as asked: positions were held on a failed date, or the portfolio was ruined.

    Examples:
        >>> import quantxcov as qx
        >>> import warnings
        >>> returns = qx.simulated_market(120, 2, 3).returns
        >>> with warnings.catch_warnings(record=True, action="always") as caught:
        ...     _ = qx.simulate(0 * returns + 100, returns)  # ruin
        >>> any(issubclass(one.category, qx.errors.SimulationWarning) for one in caught)
        True
    """
