"""Li and Chen's (2012) estimate of the squared Frobenius distance, standardised."""

import numpy as np

from covhyp._core.products import reciprocal
from covhyp._core.traces import Traces
from covhyp._core.types import FloatArray


def li_chen(traces: Traces) -> FloatArray:
    """Their z for two groups; for more, the sum over m pairs of groups, divided by sqrt(m)."""
    return li_chen_of_products(traces.unbiased_products(), traces.sizes)


def li_chen_of_products(products: FloatArray, n: FloatArray) -> FloatArray:
    """The same from estimates of tr(Sigma_g Sigma_h), of shape (n_draws, groups, groups)."""
    g, h = np.triu_indices(n.size, k=1)
    distance = products[:, g, g] + products[:, h, h] - 2 * products[:, g, h]
    deviation = 2 * products[:, g, g] / n[h] + 2 * products[:, h, h] / n[g]
    return (distance * reciprocal(deviation)).sum(axis=1) / np.sqrt(g.size)
