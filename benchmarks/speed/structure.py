"""The cost of half-sampling."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import linalg

from benchmarks.harness import cpu_seconds
from covhyp import CovarianceStructureTest
from covhyp.structures import Banded, BlockDiagonal, CompoundSymmetry, Diagonal, Exponential


def _plain_resample(X, mask, rng):
    """Equation 2.17 with p x p arrays, from the O(n) form of each entry's U-statistic."""
    squares, covariances = [], []
    for half in np.split(rng.permutation(X), 2):
        m, centred = len(half), half - half.mean(axis=0)
        scatter, powers = centred.T @ centred, centred**2
        numerator = (m - 1) * (m - 2) * scatter**2 - m * (m - 1) * (powers.T @ powers)
        numerator += np.outer(scatter.diagonal(), scatter.diagonal())
        squares.append(numerator / (m * (m - 1) * (m - 2) * (m - 3)))
        covariances.append(scatter / (m - 1))
    distances = squares[0] + squares[1] - 2 * covariances[0] * covariances[1]
    return len(X) / 4 * np.vdot(distances, mask)


def frobenius(options):
    """Milliseconds per resample at n = 100, p = 1,024: a whole fit divided by its 999 resamples."""
    rng, p = np.random.default_rng(0), 1024
    X = rng.standard_normal((100, p))
    mask = (linalg.toeplitz(np.arange(p)) > 0).astype(float)
    plain = 1000 * cpu_seconds(lambda: _plain_resample(X, mask, rng), 10)
    for name, structure in {
        "Diagonal": Diagonal(),
        "Banded(2)": Banded(2),
        "Banded(10)": Banded(10),
        "2 blocks": BlockDiagonal(np.arange(p) // 512),
        "32 blocks": BlockDiagonal(np.arange(p) // 32),
        "CompoundSymmetry": CompoundSymmetry(),
        "Exponential": Exponential(),
    }.items():
        test = CovarianceStructureTest(structure, "frobenius", support=None, random_state=0)
        ours = 1000 * cpu_seconds(partial(test.fit, X), 3) / test.n_resamples
        yield {
            "structure": name,
            "plain formula": f"{plain:.1f}",
            "covhyp": f"{ours:.3f}",
            "ratio": f"{plain / ours:.0f}",
        }


def default(options):
    """The adaptive test of Diagonal with its support, at n = 100."""
    for p, n_resamples in [(100, 999), (1024, 999), (5000, 19)]:
        X = np.random.default_rng(0).standard_normal((100, p))
        test = CovarianceStructureTest(n_resamples=n_resamples, random_state=0)
        tracemalloc.start()
        seconds = cpu_seconds(partial(test.fit, X), 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "p": p,
            "resamples": n_resamples,
            "seconds": f"{seconds:.1f}",
            "peak MB": f"{peak / 1e6:.0f}",
            "one p x p array, MB": f"{8 * p * p / 1e6:.0f}",
        }


TABLES = [frobenius, default]
