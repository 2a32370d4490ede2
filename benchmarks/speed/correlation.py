"""Time and memory of the correlation tests, as ratios within one run."""

import tracemalloc
from functools import partial

import numpy as np

from benchmarks.harness import cpu_seconds
from covhyp import CorrelationEqualityTest, CorrelationStructureTest
from covhyp.datasets import make_correlation_structure


def equality(options):
    """n = 100 + 100 and p = 2,000. U is one general float64 product Z'Z of the pooled data."""
    pooled = np.random.default_rng(0).normal(size=(200, 2000))
    unit = cpu_seconds(partial(np.matmul, pooled.T, pooled.copy()), 20)
    data = np.split(pooled, 2)
    limit = CorrelationEqualityTest("frobenius", calibration="asymptotic", support=None)
    seconds = cpu_seconds(partial(limit.fit, *data))
    yield {"job": "Frobenius, asymptotic, no support", "cost": f"{seconds / unit:.2f} U"}


def structure(options):
    """Scenario 4 with n = 100 and p = 1,000, in eigendecompositions of a p x p matrix."""
    data = make_correlation_structure(4, 100, 1000, random_state=0)
    unit = cpu_seconds(partial(np.linalg.eigh, np.corrcoef(data.X.T) + data.correlation), 3)
    test = partial(CorrelationStructureTest, data.structure)
    jobs = {
        "all three statistics with the support, asymptotic": cpu_seconds(
            partial(test(calibration="asymptotic").fit, data.X), 2
        ),
        "default with its support and 19 resamples": cpu_seconds(
            partial(test(n_resamples=19).fit, data.X), 1
        ),
    }
    for job, seconds in jobs.items():
        yield {"job": job, "eigendecompositions": f"{seconds / unit:.1f}"}


def memory(options):
    """Peak of the arrays made by a fit with 50 rows a group and p = 4,000."""
    X, Y = np.random.default_rng(0).normal(size=(2, 50, 4000))
    jobs = {
        "equality, default": (CorrelationEqualityTest(n_resamples=19), X, Y),
        "equality, Frobenius limit": (
            CorrelationEqualityTest("frobenius", calibration="asymptotic"),
            X,
            Y,
        ),
        "diagonal structure, default": (CorrelationStructureTest(n_resamples=19), X),
    }
    for job, (test, *data) in jobs.items():
        tracemalloc.start()
        test.fit(*data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        share = f"{peak / (8 * 4000**2):.2f}"
        yield {"job": job, "peak": f"{peak / 1e6:.0f} MB", "in p x p float64 arrays": share}


TABLES = [equality, structure, memory]
