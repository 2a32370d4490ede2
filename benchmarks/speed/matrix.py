"""The cost of the tests for matrix-valued observations, and of the covariance estimators."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.linalg import toeplitz

from benchmarks.harness import Options, Row, cpu_seconds
from covhyp import MatrixCorrelationTest, MatrixDiagonalTest, SeparabilityTest
from covhyp.covariance import AdaptiveThresholdCovariance, BandedCovariance, SparseCovariance
from covhyp.datasets import make_matrix_correlation, make_matrix_diagonal


def tests(options: Options) -> Iterator[Row]:
    """n = 50 and p = q = 200, in products of a (p x n q) matrix with its transpose.

    A general product multiplies two separate arrays. Given one array and its own transpose, BLAS
    computes half of the result: that is the symmetric product.
    """
    one = make_matrix_diagonal(50, 200, 200, random_state=0)
    two = make_matrix_correlation(50, 200, 200, random_state=0)
    rows = one.X.reshape(-1, 200)
    general = cpu_seconds(partial(np.matmul, rows.T, rows.copy()), 15)
    symmetric = cpu_seconds(partial(np.matmul, rows.T, rows), 15)
    diagonal = partial(MatrixDiagonalTest, calibration="asymptotic")
    correlation = partial(MatrixCorrelationTest, calibration="asymptotic")
    for label, test, data, repeats in [
        ("diagonal, asymptotic", diagonal(), [one.X], 9),
        ("diagonal, asymptotic, no support", diagonal(support=None), [one.X], 9),
        (
            "diagonal, asymptotic, known B",
            diagonal(covariance_estimator=one.column_covariance),
            [one.X],
            9,
        ),
        ("diagonal, default", MatrixDiagonalTest(), [one.X], 1),
        ("correlation, asymptotic, as printed", correlation(correction=False), [two.X, two.Y], 3),
        ("correlation, asymptotic", correlation(), [two.X, two.Y], 3),
        ("correlation, default", MatrixCorrelationTest(), [two.X, two.Y], 1),
        ("separability, default", SeparabilityTest(), [one.X], 3),
    ]:
        seconds = cpu_seconds(partial(test.fit, *data), repeats)
        yield {
            "test": label,
            "seconds": f"{seconds:.3f}",
            "general products": f"{seconds / general:.1f}",
            "symmetric products": f"{seconds / symmetric:.1f}",
        }


def estimators(options: Options) -> Iterator[Row]:
    """Seconds to fit 100 rows with cross-validation; autoregressive with coefficient 0.5."""
    for p in (500, 2000):
        root = np.linalg.cholesky(toeplitz(0.5 ** np.arange(p)))
        X = np.random.default_rng(0).standard_normal((100, p)) @ root.T
        yield {"p": p} | {
            kind.__name__: f"{cpu_seconds(partial(kind().fit, X), 1):.2f}"
            for kind in (SparseCovariance, BandedCovariance, AdaptiveThresholdCovariance)
        }


TABLES = [tests, estimators]
