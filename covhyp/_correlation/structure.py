"""The test of a given or linear correlation matrix."""

from dataclasses import field, replace
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from covhyp._base.messages import warn
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._core.entries import SCREEN_FROM
from covhyp._core.experiment import Draws, Experiment
from covhyp._core.family import Family
from covhyp._core.memory import require_memory
from covhyp._core.types import FloatArray
from covhyp._correlation import rules
from covhyp._correlation.base import CorrelationTest
from covhyp._correlation.bootstrap import FittedNull, RowModel
from covhyp._correlation.entries import CorrelationDeparture, unit_length
from covhyp._correlation.fitted import Fit
from covhyp._correlation.linear_model import linear_form, require_correlation, restrict
from covhyp._correlation.structure_limits import limit_statistics
from covhyp._correlation.structure_statistics import StructureStatistics, departures, fds_columns
from covhyp.exceptions import CalibrationWarning, DataWarning
from covhyp.structures import Banded, Structure

_ALL = ("ratio", "difference", "max")
# Resamples are in float32 only where no eigenvalue of the fitted matrix is smaller.
_LEAST_FOR_SINGLE = 0.02


@estimator
class CorrelationStructureTest(CorrelationTest):
    """Test that a correlation matrix is a given one, or is linear in given matrices.

    The variances are free. `support_` marks the pairs where the structure fails. See
    `BaseCovTest` for the shared attributes.

    Parameters
    ----------
    structure : Diagonal, Fixed, Linear, Banded or CompoundSymmetry, default=None
        None is `Diagonal`. `Banded` here has one correlation for each diagonal of the band.
    statistic : str, default="adaptive"
        With R the sample correlation matrix and R0 the fitted one, "ratio" standardises
        tr[(R R0^-1 - I)^2] and "difference" tr[(R - R0)^2]; "max" is the largest squared
        studentised entry of R - R0 [1]_. "adaptive", "tippett" and "cauchy" join the p-values of
        those three. "fds" and "fds-max" are the FDS and MAX of [2]_, which join the last two.
    variance : {"auto", "null", "sample"}, default="auto"
        Whether an entry is studentised at its value under the null ("auto"), or at its estimate,
        as printed in [2]_; the limit then rejects far too often.
    kurtosis : {"auto", "trace", "standardized", "marginal"} or float, default="auto"
        The excess kurtosis in the asymptotic moments. "trace" is the estimate from the rows'
        lengths, which depends on the columns' units; "standardized" applies it to standardised
        columns; "marginal" is the estimate of [2]_ from each column. "auto" is each paper's own:
        "marginal" for "fds" and "fds-max", and "trace" otherwise.
    calibration : {"auto", "bootstrap", "asymptotic"}, default="auto"
        "auto" is "bootstrap": rows are drawn from the fitted matrix with the tails of the data,
        and the ratio and the difference are centred by the data's own fourth moments.
        "asymptotic" gives the papers' statistics and limits, two-sided for those two.
    {shared}

    Attributes
    ----------
    theta_ : ndarray of shape (n_bases,)
        The least-squares parameters; empty for a given matrix.
    kurtosis_ : float
        The excess kurtosis that the asymptotic ratio or difference used.

    References
    ----------
    .. [1] Zou, Yang, Lin, Tian and Zheng. Structural testing of high-dimensional correlation
       matrices. Statistica Sinica. doi:10.5705/ss.202024.0078
    .. [2] Zheng, Cheng, Guo and Zhu (2019). Test for high-dimensional correlation matrices.
       Annals of Statistics 47, 2887-2921.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import CorrelationStructureTest
    >>> from covhyp.structures import CompoundSymmetry
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200, 15)) + rng.normal(size=(200, 1))
    >>> test = CorrelationStructureTest(CompoundSymmetry(), random_state=0).fit(X)
    >>> test.reject_, test.theta_.round(1)
    (False, array([0.5]))
    >>> X[:, 1] += X[:, 0]
    >>> test.fit(X).reject_, test.edges_.loc[0, ["i", "j"]].tolist()
    (True, [0, 1])
    """

    structure: Structure | None = field(default=None, kw_only=False)
    statistic: str = field(default="adaptive", kw_only=False)

    _title = "Test of a correlation structure"
    _calibrations = ("bootstrap", "asymptotic")
    _compares_groups = False
    _variances = ("null", "sample")
    _kurtoses = ("trace", "standardized", "marginal")
    _statistics: ClassVar[dict[str, tuple[str, ...]]] = {
        "adaptive": _ALL,
        "ratio": ("ratio",),
        "difference": ("difference",),
        "max": ("max",),
        "fds": ("difference", "max"),
        "fds-max": ("difference", "max"),
        "tippett": _ALL,
        "cauchy": _ALL,
    }

    @property
    def correlation_(self) -> FloatArray:
        """The fitted correlation matrix, of shape (p, p); the identity is built when read."""
        check_is_fitted(self)
        if self._matrix is not None:
            return self._matrix
        require_memory(8 * self.n_features_in_**2, "The fitted matrix", "It is the identity.")
        return np.eye(self.n_features_in_)

    @property
    def _hypothesis(self) -> str:  # type: ignore[override]
        text = "is diagonal" if self.structure is None else self.structure._describe()
        constant = ", and constant along each diagonal" * isinstance(self.structure, Banded)
        return f"the correlation matrix {text}{constant}"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.kurtosis != "auto" and self.calibration != "asymptotic":
            raise ValueError(
                "kurtosis serves the asymptotic moments only; the bootstrap takes the tails from "
                "the data. Set calibration='asymptotic', or leave kurtosis as 'auto'."
            )

    def _entries(self, sample: Sample) -> CorrelationDeparture:
        variables, varying = _variables(sample), sample.scale > 0
        form = linear_form(self.structure, sample.n_features, sample.columns)
        fitted = None if form is None else Fit(restrict(form, varying), variables).matrix[None]
        return departures(variables[None], fitted, varying, "null")

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        fit = self._fit_structure(sample)
        components = self._usable_components(fit)
        build = self._by_limits if calibration == "asymptotic" else self._by_bootstrap
        experiment = build(sample, fit, components)
        p = int(np.count_nonzero(sample.scale))
        max_pvalue = Family.of(p, diagonal=False).max_pvalue
        if self.statistic.startswith("fds"):
            return rules.with_fds(experiment, self.statistic, p, max_pvalue)
        limits = dict.fromkeys(("ratio", "difference"), rules.two_sided_pvalue)
        experiment = replace(experiment, limits=limits | {"max": max_pvalue})
        if self.statistic in ("tippett", "cauchy"):
            return rules.with_combination(experiment, self.statistic)
        return experiment

    def _fit_structure(self, sample: Sample) -> Fit | None:
        """Set `theta_` and the fitted matrix. The result is None for the identity."""
        form = linear_form(self.structure, sample.n_features, sample.columns)
        self.theta_: FloatArray = np.empty(0)
        self._matrix: FloatArray | None = None
        if form is None:
            return None
        fit = Fit(restrict(form, sample.scale > 0), _variables(sample))
        offset, bases = form
        if not len(bases):
            require_correlation(offset, fit.spectrum.values[0], "The null matrix")
        self.theta_ = fit.model.theta(fit.sample)
        self._matrix = offset + np.tensordot(self.theta_, bases, axes=1)
        return fit

    def _usable_components(self, fit: Fit | None) -> tuple[str, ...]:
        components = self._statistics[self.statistic]
        if "ratio" not in components or fit is None or fit.spectrum.positive:
            return components
        cause = (
            f"The {'fitted' if self.theta_.size else 'null'} correlation matrix is singular or not "
            f"positive definite (smallest eigenvalue {fit.spectrum.values[0]:.3g}), so it has no "
            "inverse that the ratio statistic can use."
        )
        if self.statistic == "ratio":
            raise ValueError(f"{cause} Use statistic='difference', 'max' or 'adaptive'.")
        warn(f"{cause} The test goes on with the difference and the maximum.", DataWarning)
        return components[1:]

    def _by_limits(
        self, sample: Sample, fit: Fit | None, components: tuple[str, ...]
    ) -> Experiment:
        self._check_limit(sample, "Use calibration='bootstrap'.")
        varying, zheng = sample.scale > 0, self.statistic.startswith("fds")
        variance = "sample" if self.variance == "sample" else "null"
        if fit is None and (variance == "sample" or (zheng and self.variance == "auto")):
            variance = "unit"
        fitted = None if fit is None else fit.matrix[None]
        entries = departures(_variables(sample)[None], fitted, varying, variance)
        statistics: dict[str, Any] = {}
        if components != ("max",):
            kurtosis = self.kurtosis
            if kurtosis == "auto":
                kurtosis = "marginal" if zheng else "trace"
            centred = sample.centred[0][:, varying]
            found, self.kurtosis_ = limit_statistics(centred, fit, components, kurtosis, zheng)
            statistics = {name: np.array([z]) for name, z in found.items()}
        if zheng:
            p = int(varying.sum())
            statistics |= fds_columns(entries, sample.sizes[0], p, _squares(fit, p))
        return Experiment(Draws(entries, statistics), components)

    def _by_bootstrap(
        self, sample: Sample, fit: Fit | None, components: tuple[str, ...]
    ) -> Experiment:
        variables = _variables(sample)
        p, n = variables.shape
        statistics = StructureStatistics(
            None if fit is None else fit.model,
            components,
            sample.scale > 0,
            "sample" if self.variance == "sample" else "null",
            _squares(fit, p),
            self.statistic.startswith("fds"),
        )
        rows = RowModel.of(variables.T * np.sqrt(n), None if fit is None else fit.spectrum)
        if misfits := rows.misfits(given=not self.theta_.size):
            warn(
                f"The bootstrap p-value may be too small: {'; '.join(misfits)}. No calibration "
                "of this test allows for that. Transform such columns, or trust only a p-value "
                "far below alpha.",
                CalibrationWarning,
            )
        null = FittedNull(statistics, rows, np.float64)
        if fit is not None and rows.mixing is not None:
            single = p > SCREEN_FROM and fit.spectrum.values[0] > _LEAST_FOR_SINGLE
            dtype = np.float32 if single else np.float64
            # Where the fit is indefinite, rows come from a nearby matrix outside the structure.
            model = fit.model.through(rows.mixing.T @ rows.mixing, dtype)
            null = FittedNull(replace(statistics, model=model), rows, dtype)
        return Experiment(statistics(variables[None]), components, null)

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if self.theta_.size:
            lines.insert(2, f"theta: {', '.join(f'{value:.4g}' for value in self.theta_)}")
        return lines


def _variables(sample: Sample) -> FloatArray:
    """The columns that vary, as variables (p, n) of length 1."""
    return unit_length(sample.centred[0].T[sample.scale > 0])


def _squares(fit: Fit | None, p: int) -> float:
    return p if fit is None else float(np.square(fit.matrix).sum())
