"""What the tests of Schott and of Srivastava and Yanagihara share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covhyp._base.diagnostics import find_concerns
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical.groups import GroupTest
from covhyp._core.experiment import Experiment
from covhyp._core.permutation import Split, pool
from covhyp._core.traces import PooledTraces, Traces, traces_of
from covhyp._core.types import FloatArray

# A statistic of the traces and of each group's estimate of tr(Sigma^2), (n_draws, groups).
TraceStatistic = Callable[[Traces, FloatArray], FloatArray]


def gaussian_square(square: FloatArray, trace: FloatArray, df: FloatArray) -> FloatArray:
    """The estimate of tr(Sigma^2) from tr(W^2) and tr(W) that is unbiased for Gaussian data."""
    return (square - trace**2 / df) / ((df - 1) * (df + 2))


def _own(products: FloatArray) -> FloatArray:
    return np.diagonal(products, axis1=1, axis2=2)


@dataclass(frozen=True)
class _Permuted:
    """The statistic with unbiased estimates, plus the `bias` that it has on the data.

    The papers' estimates grow with a group's kurtosis. Permuting them as they are would take a
    difference in tails for a difference in covariance.
    """

    statistic: TraceStatistic
    traces: PooledTraces
    bias: FloatArray

    def __call__(self, split: Split) -> FloatArray:
        traces = self.traces(split)
        return self.statistic(traces, _own(traces.unbiased_products())) + self.bias


@estimator
class TraceTest(GroupTest):
    """A test whose statistic needs only traces, and so no p x p matrix."""

    def _of_traces(self, centred: list[FloatArray]) -> TraceStatistic:
        """The statistic, with whatever it takes from the pooled data."""
        raise NotImplementedError

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        # Eighth powers of the data would overflow long before their fourth.
        centred = [block / sample.scale.max() for block in sample.centred]
        statistic, traces = self._of_traces(centred), traces_of([block[None] for block in centred])
        squares = gaussian_square(_own(traces.products), traces.traces, traces.sizes - 1)
        value = statistic(traces, squares)
        if calibration == "asymptotic":
            self._warn_of(find_concerns(sample, {"dimension", "dependence", "tails", "radial"}))
            return self._compare(sample, value, None)
        bias = value - statistic(traces, _own(traces.unbiased_products()))
        return self._compare(
            sample, value, _Permuted(statistic, PooledTraces(pool(centred, sample.subjects)), bias)
        )
