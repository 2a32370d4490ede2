"""What the two tests of correlation matrices share: their choices of statistic and variance."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from covhyp._base.diagnostics import check_limit
from covhyp._base.entry_test import EntryTest
from covhyp._base.messages import warn
from covhyp._base.parameters import check_between, check_choice, estimator
from covhyp._base.sample import Sample
from covhyp.exceptions import CalibrationWarning

# What each limit is sensitive to.
_CONCERNS = {
    "frobenius": {"dimension", "size", "dependence", "radial"},
    "difference": {"dimension", "size", "dependence", "radial"},
    "ratio": {"dimension", "size", "radial"},
    "max": {"dimension", "size", "balance", "tails"},
    "threshold": {"dimension", "size", "balance", "tails", "dependence", "radial"},
}
_NAMES = {"frobenius": "z", "difference": "z", "ratio": "z", "max": "maximum", "threshold": "V"}
_NAMES |= {"fds": "FDS", "fds-max": "MAX", "cauchy": "Cauchy statistic"}


@estimator
class CorrelationTest(EntryTest):
    if TYPE_CHECKING:  # each test declares it, in its own place among the positional parameters
        statistic: str = "adaptive"
    variance: str = "auto"
    kurtosis: str | float = "auto"

    _statistics: ClassVar[dict[str, tuple[str, ...]]]  # the components of each
    _variances: ClassVar[tuple[str, ...]]
    _kurtoses: ClassVar[tuple[str, ...]]

    @property
    def _statistic_name(self) -> str:  # type: ignore[override]
        return _NAMES.get(self.statistic, "joint statistic")

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("statistic", self.statistic, self._statistics)
        check_choice("variance", self.variance, ("auto", *self._variances))
        if isinstance(self.kurtosis, str):
            check_choice("kurtosis", self.kurtosis, ("auto", *self._kurtoses))
        else:
            check_between("kurtosis", self.kurtosis, -2, np.inf, closed=True)

    def _check_limit(self, sample: Sample, remedy: str) -> None:
        concerns = set().union(*(_CONCERNS[name] for name in self._statistics[self.statistic]))
        check_limit(sample, concerns, remedy)
        if self.variance == "sample" and "tails" in concerns:
            warn(
                "With variance='sample' the limit of the maximum rejects far too often unless the "
                "rows number many hundreds. Use variance='null', or a resampled calibration.",
                CalibrationWarning,
            )
