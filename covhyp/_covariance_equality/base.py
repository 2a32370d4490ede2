"""What the tests of equal covariance matrices share: their calibrations."""

from typing import Any, ClassVar

import numpy as np

from covhyp._base.diagnostics import check_limit, probe_rows
from covhyp._base.entry_test import EntryTest
from covhyp._base.messages import warn
from covhyp._base.nuisance import fit_covariance
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._core.covariance_difference import CovarianceDifference, variables_first
from covhyp._core.experiment import Experiment, Null
from covhyp._core.gaussian import GaussianNull, covariance_root
from covhyp._core.multiplier import MultiplierNull
from covhyp._core.permutation import PermutationNull, Relabeller, pool
from covhyp._core.pvalues import normal_pvalue
from covhyp._core.thresholding import Levels
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.models import PermutedStatistics, Statistics
from covhyp._covariance_equality.tails import smaller_has_heavier_tails
from covhyp._estimators import SparseCovariance
from covhyp.exceptions import CalibrationWarning

# What each limit is sensitive to.
_CONCERNS = {
    "frobenius": {"dimension", "dependence", "radial"},
    "max": {"dimension", "size", "balance", "tails"},
    "threshold": {"dimension", "size", "balance", "tails", "dependence", "radial"},
}


@estimator
class CovarianceEqualityTest(EntryTest):
    covariance_estimator: Any = None

    _hypothesis = "the groups have the same covariance matrix"
    _calibrations: ClassVar[tuple[str, ...]] = ("permutation", "asymptotic", "bootstrap")
    _components: ClassVar[tuple[str, ...]]

    def _levels(self) -> Levels:
        return Levels()

    def _entries(self, sample: Sample) -> CovarianceDifference:
        return CovarianceDifference.of_rows(sample.centred, sample.scale)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.covariance_estimator is not None and self.calibration != "bootstrap":
            raise ValueError(
                "covariance_estimator serves the Gaussian bootstrap only. Set "
                "calibration='bootstrap', or leave covariance_estimator as None."
            )

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        if len(sample.sizes) > 2 and calibration in ("asymptotic", "multiplier"):
            raise ValueError(
                f"The {calibration} calibration compares two groups, but y holds "
                f"{len(sample.sizes)}. Use calibration='permutation'."
            )
        statistics = Statistics(
            sample.scale,
            entries=self._components != ("frobenius",) or self._wants_support(),
            frobenius="frobenius" in self._components,
            guarded=self._guards_variances(sample, calibration),
        )
        return Experiment(
            statistics([block[None] for block in sample.centred]),
            self._components,
            self._null(sample, calibration, statistics),
            limits={"frobenius": normal_pvalue},
            levels=self._levels(),
        )

    def _guards_variances(self, sample: Sample, calibration: str) -> bool:
        """Named statistics stay as their papers define them, so here this only warns."""
        if calibration == "permutation" and smaller_has_heavier_tails(probe_rows(sample)):
            warn(
                "The smaller group has heavier tails, which makes this permutation p-value too "
                "small. AdaptiveCovarianceTest allows for that.",
                CalibrationWarning,
            )
        return False

    def _null(self, sample: Sample, calibration: str, statistics: Statistics) -> Null | None:
        if calibration == "permutation":
            model = PermutedStatistics(statistics, pool(sample.centred), sample.sizes)
            relabeller = Relabeller(sample.sizes, sample.subjects)
            return PermutationNull(model, relabeller, model.batch_size)
        if calibration == "bootstrap":
            return GaussianNull(statistics, self._pooled_root(sample), sample.sizes)
        if calibration == "multiplier":
            entries = self._entries(sample)
            variables = variables_first(np.concatenate(sample.centred), sample.scale)
            return MultiplierNull(variables, sample.sizes, entries.precision, entries.family)
        concerns = set().union(*(_CONCERNS[name] for name in self._components))
        check_limit(
            sample,
            concerns,
            "Use calibration='permutation', or BoxMTest for a few Gaussian variables.",
        )
        return None

    def _pooled_root(self, sample: Sample) -> FloatArray:
        given = self.covariance_estimator
        given = SparseCovariance() if given is None else given
        pooled = pool(sample.centred)
        if not hasattr(given, "fit"):
            return covariance_root(fit_covariance(given, pooled, sample.columns)[0])
        # Penalties have no units, so estimators see standardised columns.
        varying = sample.scale > 0
        scale = sample.scale[varying]
        covariance, self.covariance_estimator_ = fit_covariance(given, pooled[:, varying] / scale)
        root = np.zeros((scale.size, sample.n_features))
        root[:, varying] = covariance_root(covariance) * scale
        return root
