"""GARCH(1, 1) volatility, fitted by the arch package."""

import warnings

import numpy as np
from joblib import Parallel, delayed

from covhyp._core.products import reciprocal
from covhyp._core.types import BoolArray, FloatArray
from covhyp._extras import import_extra


def fit_garch(innovations: FloatArray, n_jobs: int | None) -> tuple[FloatArray, BoolArray]:
    """Omega, alpha, beta and the starting variance, (4, p); and the columns whose fit failed."""
    import_extra("arch", "garch")
    fits = np.array(Parallel(n_jobs)(delayed(_fit_column)(column) for column in innovations.T)).T
    return fits[:4], fits[4] > 0


def _fit_column(series: FloatArray) -> list[float]:
    variance = float(np.mean(np.square(series)))
    if variance == 0:
        return [0.0] * 5
    model = import_extra("arch", "garch").arch_model(
        series / np.sqrt(variance), mean="Zero", p=1, q=1, rescale=False
    )
    with warnings.catch_warnings():  # arch changes the filters
        result = model.fit(disp="off", show_warning=False)
    if result.convergence_flag:
        return [variance, 0.0, 0.0, variance, 1.0]
    omega, alpha, beta = np.maximum(result.params.to_numpy(), 0)
    return [omega * variance, alpha, beta, result.conditional_volatility[0] ** 2 * variance, 0.0]


def devolatilise(innovations: FloatArray, parameters: FloatArray) -> FloatArray:
    """Each innovation over its standard deviation given the rows before it."""
    omega, alpha, beta, variance = parameters
    variances = np.empty_like(innovations)
    for time, row in enumerate(innovations):
        variances[time] = variance
        variance = omega + alpha * row**2 + beta * variance
    return innovations * reciprocal(np.sqrt(variances))
