"""What the tests of equal covariance matrices share: their calibrations."""

from typing import Any, ClassVar

import numpy as np

from covhyp._base.diagnostics import check_columns, check_limit, probe_rows
from covhyp._base.entry_test import EntryTest
from covhyp._base.messages import warn
from covhyp._base.nuisance import fit_covariance
from covhyp._base.parameters import check_choice, check_integer, estimator
from covhyp._base.sample import Sample, require_rows
from covhyp._base.spent import SPENT_IN_SERIES
from covhyp._core.covariance_difference import CovarianceDifference, variables_first
from covhyp._core.experiment import Draws, Experiment, Null
from covhyp._core.gaussian import GaussianNull, covariance_root
from covhyp._core.multiplier import MultiplierNull
from covhyp._core.permutation import PermutationNull, Relabeller, Split, pool
from covhyp._core.pvalues import normal_pvalue
from covhyp._core.sieve import LEAST_BLOCKS, SieveNull
from covhyp._core.thresholding import Levels
from covhyp._core.types import FloatArray
from covhyp._covariance_equality.models import PermutedStatistics, Statistics
from covhyp._covariance_equality.serial import SerialStatistics, choose_max_lag
from covhyp._covariance_equality.subjects import SubjectStatistics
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
    long_run: bool = False
    max_lag: int | None = None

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
        check_choice("long_run", self.long_run, (False, True, np.False_, np.True_))
        if self.max_lag is not None:
            check_integer("max_lag", self.max_lag, 0)
            if not self.long_run:
                raise ValueError("max_lag serves long-run variances only. Set long_run=True.")
        limit = self.calibration == "asymptotic" and "frobenius" not in self._components
        if self.long_run and not limit and self.calibration not in ("auto", "permutation"):
            raise ValueError(
                f"The {self.calibration} calibration of this test treats rows as independent, so "
                "it cannot honour long_run=True. Use calibration='permutation'."
            )

    def _check_data(self, sample: Sample) -> None:
        if not self.long_run:
            return super()._check_data(sample)
        if sample.subjects is not None:
            raise ValueError(
                "long_run=True takes each group as one series, so it cannot honour groups=. "
                "Moving whole subjects already allows for any dependence within them."
            )
        require_rows(sample, LEAST_BLOCKS * max(4, self.max_lag or 0), "With these lags, long_run")
        check_columns(sample)
        if sample.n_spent:
            warn(SPENT_IN_SERIES, CalibrationWarning)

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if hasattr(self, "max_lag_"):
            blocks = f"; blocks of {self.block_length_}" if hasattr(self, "block_length_") else ""
            lines.insert(3, f"time order: long-run variances to lag {self.max_lag_}{blocks}")
        return lines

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
        model: Statistics | SerialStatistics = statistics
        if self.long_run:
            self.max_lag_ = choose_max_lag(sample.centred) if self.max_lag is None else self.max_lag
            model = SerialStatistics(statistics, sample.sizes, self.max_lag_)
            null = self._serial_null(sample, calibration, model)
        else:
            null = self._null(sample, calibration, statistics)
        observed = model([block[None] for block in sample.centred])
        if sample.subjects is not None and isinstance(null, PermutationNull):
            own = null.model(Split.observed(sample.sizes)).statistics
            observed = Draws(observed.entries, own)
        return Experiment(
            observed,
            self._components,
            null,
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

    def _serial_null(
        self, sample: Sample, calibration: str, model: SerialStatistics
    ) -> Null | None:
        if calibration == "asymptotic":
            warn(
                "Unless the series are very long, long-run variances are too noisy for the limit, "
                "and the p-value is far too small. Use calibration='permutation'.",
                CalibrationWarning,
            )
            return None
        null = SieveNull(model, sample.centred, self.max_lag_)
        self.block_length_ = null.block_length
        return null

    def _null(self, sample: Sample, calibration: str, statistics: Statistics) -> Null | None:
        if calibration == "permutation":
            pooled = pool(sample.centred, sample.subjects)
            model: PermutedStatistics | SubjectStatistics
            if sample.subjects is not None and statistics.frobenius:
                model = SubjectStatistics(statistics, pooled, sample.sizes, sample.subjects)
            else:
                model = PermutedStatistics(statistics, pooled, sample.sizes)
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
