"""The structure statistics, standardised by their limits as the papers do."""

from collections.abc import Collection

import numpy as np

from covhyp._core.types import FloatArray
from covhyp._correlation import moments
from covhyp._correlation.fitted import Fit, Spectrum
from covhyp._correlation.kurtosis import marginal_kurtosis, product_trace, trace_kurtosis


def limit_statistics(
    centred: FloatArray, fit: Fit | None, names: Collection[str], kurtosis: str | float, zheng: bool
) -> tuple[dict[str, float], float]:
    """The z of "difference" and, if named, of "ratio"; and the kurtosis that they used.

    `fit` is None for the identity. `zheng` takes the moments of Zheng et al. for the difference,
    and not those of Zou et al.
    """
    n, p = centred.shape
    lengths = np.linalg.norm(centred, axis=0)
    standardised = centred / lengths
    loadings = None
    if fit is not None and kurtosis == "trace" and not zheng:
        # Zou et al. take the root of the covariance matrix, so the columns' units enter.
        scale = lengths / lengths.max()
        loadings = Spectrum.of(fit.matrix * np.outer(scale, scale)).power(0.5) / scale[:, None]
        # Where the units differ by many orders that root is lost to rounding.
        if not np.allclose(np.vecdot(loadings, loadings), 1, atol=1e-2):
            loadings = None
    if fit is not None and loadings is None:
        loadings = fit.spectrum.power(0.5)

    if kurtosis == "marginal":
        beta = marginal_kurtosis(standardised, loadings)
    elif isinstance(kurtosis, str):
        beta = trace_kurtosis(centred if kurtosis == "trace" else standardised, ddof=int(zheng))
    else:
        beta = float(kurtosis)

    null_moments = moments.frobenius_moments if zheng else moments.difference_moments
    if fit is None or loadings is None:
        distance = product_trace(standardised, standardised) - p
        z = null_moments(moments.NullTerms.of_identity(p, beta), n).z(distance)
        return dict.fromkeys({"difference", "ratio"} & set(names), z), beta

    population, found = moments.Population(fit.matrix, loadings, beta), {}
    if "difference" in names:
        distance = float(np.square(fit.sample - fit.matrix).sum())
        found["difference"] = null_moments(population.null_terms(), n).z(distance)
    if "ratio" in names:
        inverse = fit.spectrum.power(-1)
        ratio = np.linalg.multi_dot([standardised.T, standardised, inverse]) - np.eye(p)
        unfitted = inverse - fit.model.project(inverse)
        expected = moments.ratio_moments(population, n, inverse, unfitted)
        found["ratio"] = expected.z(moments.inner(ratio, ratio.T))
    return found, beta
