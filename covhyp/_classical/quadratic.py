"""What the sphericity, identity and bandedness tests share.

Each statistic is a linear function of Han and Wu's n T, so their half-sampling calibrates it.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from covhyp._base.diagnostics import find_concerns
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample, require_rows
from covhyp._classical.base import STATISTIC
from covhyp._classical.one_sample import OneSampleTest
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws, Experiment, Null
from covhyp._structure.departures import Departures
from covhyp._structure.fitted import FittedStructure
from covhyp._structure.frobenius import Frobenius
from covhyp._structure.nulls import half_sampling

_LEAST_TO_HALVE = 8


class Quadratic(NamedTuple):
    """The observed `value` is `slope * n T + intercept`; `frobenius` resamples n T."""

    value: float
    frobenius: Frobenius
    slope: float
    intercept: float = 0.0


@dataclass(frozen=True)
class _Rescaled:
    null: Null
    slope: float
    intercept: float

    @property
    def batch_size(self) -> int:
        return self.null.batch_size

    def draw(self, streams: Streams) -> Draws:
        draws = self.null.draw(streams)
        values = self.slope * draws.statistics["frobenius"] + self.intercept
        return Draws(draws.entries, {STATISTIC: values})


@estimator
class QuadraticTest(OneSampleTest):
    _calibrations: ClassVar[tuple[str, ...]] = ("half-sampling", "asymptotic")

    def _quadratic(self, fitted: FittedStructure) -> Quadratic:
        raise NotImplementedError

    def _limit_concerns(self, sample: Sample) -> list[str]:
        return find_concerns(sample, {"dimension", "tails", "radial"})

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        fitted = self._null_fit(sample)
        quadratic, residuals = self._quadratic(fitted), self._residuals(fitted)
        entries = None if residuals is None else Departures(residuals)
        observed = Draws(entries, {STATISTIC: np.array([quadratic.value])})
        if calibration == "asymptotic":
            self._warn_of(self._limit_concerns(sample))
            return self._calibrated(observed, None)
        require_rows(sample, _LEAST_TO_HALVE, f"{type(self).__name__} with half-sampling")
        null = half_sampling(sample.sizes[0], quadratic.frobenius, residuals)
        return self._calibrated(observed, _Rescaled(null, quadratic.slope, quadratic.intercept))
