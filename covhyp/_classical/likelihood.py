"""What Bartlett's and Mauchly's likelihood ratio tests share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical import determinants
from covhyp._classical.base import STATISTIC
from covhyp._classical.one_sample import OneSampleTest
from covhyp._classical.sign_flip import SignFlipNull, uncentred_lengths
from covhyp._core.analysis import Analysis
from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws, Experiment, Null
from covhyp._core.gaussian import GaussianNull
from covhyp._core.types import FloatArray
from covhyp._structure.departures import Departures
from covhyp._structure.nulls import half_sampling

# Rejections by more standard deviations of the resamples than this are not put down to tails.
_CLEAR_MARGIN = 15


@dataclass(frozen=True)
class _Model:
    statistic: Callable[[FloatArray], FloatArray]

    def __call__(self, centred: list[FloatArray]) -> Draws:
        return Draws(None, {STATISTIC: self.statistic(centred[0])})


@dataclass(frozen=True)
class _WithEntries:
    """The statistic from one null and the entries from another."""

    statistics: Null
    entries: Null

    @property
    def batch_size(self) -> int:
        return min(self.statistics.batch_size, self.entries.batch_size)

    def draw(self, streams: Streams) -> Draws:
        # In this order, asking for a support does not change the p-value.
        statistics = self.statistics.draw(streams).statistics
        return Draws(self.entries.draw(streams).entries, statistics)


@estimator
class LikelihoodTest(OneSampleTest):
    _calibrations: ClassVar[tuple[str, ...]] = ("sign-flip", "asymptotic", "bootstrap")
    _equal_variances: ClassVar[bool]
    _instead: ClassVar[str]

    @staticmethod
    def _chi_square(centred: FloatArray) -> FloatArray:
        """The statistic of centred rows (n_draws, n, p)."""
        raise NotImplementedError

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        kept = determinants.independent_columns(sample, type(self).__name__, self._instead)
        rows, p = sample.centred[0][:, kept], kept.size
        if not self._equal_variances:
            rows = rows / sample.scale[kept]
        self.df_ = p * (p - 1) // 2 + (p - 1) * self._equal_variances
        model = _Model(self._chi_square)
        self._kurtosis = determinants.mardia([rows])

        null: Null | None = None
        if calibration == "sign-flip":
            null = SignFlipNull(model, uncentred_lengths(rows), shuffle=self._equal_variances)
        elif calibration == "bootstrap":
            null = GaussianNull(model, np.eye(p), sample.sizes)
            self._warn_of(determinants.non_gaussian([rows]))
        else:
            self._warn_of(determinants.limit_concerns([rows]))

        statistics = model([rows[None]]).statistics
        if (residuals := self._residuals(self._null_fit(sample))) is None:
            return self._calibrated(Draws(None, statistics), null)
        if null is not None:
            null = _WithEntries(null, half_sampling(len(rows), None, residuals))
        return self._calibrated(Draws(Departures(residuals), statistics), null)

    def _store(self, sample: Sample, analysis: Analysis) -> None:
        super()._store(sample, analysis)
        null = analysis.null_distribution
        if null is None or self.calibration_ != "sign-flip" or not self.reject_:
            return
        narrow = self.statistic_ < null.mean() + _CLEAR_MARGIN * null.std()
        if narrow and self._kurtosis > determinants.CONVINCING_Z:
            self._warn_of(
                [f"the tails are heavy (Mardia's kurtosis has z = {self._kurtosis:.1f})"],
                "It is too small if the correlations vary from row to row around zero, as they do "
                f"in whitened returns. Confirm this rejection with {self._instead}.",
            )
