"""The base class of every test."""

import html
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from covhyp._base import diagnostics
from covhyp._base.messages import warn
from covhyp._base.parameters import (
    check_between,
    check_choice,
    check_integer,
    check_jobs,
    check_seed,
    estimator,
)
from covhyp._base.sample import Sample, read_groups, read_one_sample, require_rows
from covhyp._core.analysis import Analysis, analyse
from covhyp._core.engine import RandomState, Resampler, draw_seeds
from covhyp._core.experiment import Experiment
from covhyp._core.memory import require_memory
from covhyp._core.threads import one_blas_thread
from covhyp.exceptions import CalibrationWarning


@estimator
class BaseCovTest(BaseEstimator):
    """What every test shares: input, calibration and results.

    Parameters
    ----------
    calibration : str, default="auto"
        How the p-value is found. Each test lists its own; "auto" picks one that holds its level.
    {shared}

    Attributes
    ----------
    statistic_ : float
    pvalue_ : float
        With B resamples, (b + 1) / (B + 1), where b of them reach the statistic. Never 0.
    reject_ : bool
        Whether `pvalue_` is at most `alpha`.
    calibration_ : str
        The calibration that was used.
    null_distribution_ : ndarray or None
        The resampled statistics; None for an asymptotic calibration.
    components_ : DataFrame
        Tests that combine statistics: the `statistic` and `pvalue` of each.
    n_samples_ : tuple of int
        The rows used, by group.
    n_omitted_ : int
        The rows left out by ``nan_policy="omit"``.
    classes_ : ndarray
        Tests that compare groups: the sorted labels, or 0 and 1 after ``fit(X, Y)``.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Only when the columns of `X` are all named by strings.
    """

    calibration: str = "auto"
    alpha: float = 0.05
    n_resamples: int = 999
    early_stop: bool = False
    nan_policy: str = "raise"
    random_state: RandomState = None
    n_jobs: int | None = None
    verbose: int = 0

    _title: ClassVar[str]
    _hypothesis: ClassVar[str]
    _statistic_name: ClassVar[str] = "statistic"
    _calibrations: ClassVar[tuple[str, ...]]  # the first is what "auto" means
    _subject_calibrations: ClassVar[tuple[str, ...]] = ("permutation",)
    _compares_groups: ClassVar[bool] = True
    _min_rows: ClassVar[int] = 4

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : array-like, optional
            A group label for each row, or a second sample. In a `Pipeline` use labels: it
            transforms `X` and leaves a second sample untouched. One-sample tests ignore labels.
        groups : array-like, optional
            The subject of each row (of `X`, then of a second sample), for paired or clustered
            designs. Resampling then moves whole subjects, or swaps within them.

        Returns
        -------
        self
        """
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        with one_blas_thread():
            sample, experiment = self._prepare(X, y, groups)
            analysis = analyse(
                experiment,
                self._resampler(experiment),
                rank=self._wants_support(),
                stop_above=max(0.1, 2 * self.alpha) if self.early_stop else None,
            )
            self._store(sample, analysis)
        return self

    def summary(self) -> str:
        """The result as text, in the manner of R's tests."""
        check_is_fitted(self)
        return "\n".join([self._title, "", *self._summary_lines()])

    # What a subclass supplies or extends, in the order that `fit` calls it.

    def _check_parameters(self) -> None:
        check_choice("calibration", self.calibration, ("auto", *self._calibrations))
        check_between("alpha", self.alpha, 0, 1)
        check_integer("n_resamples", self.n_resamples, 1)
        check_choice("early_stop", self.early_stop, (False, True, np.False_, np.True_))
        check_choice("nan_policy", self.nan_policy, ("raise", "omit"))
        check_seed(self.random_state)
        check_jobs(self.n_jobs)

    def _read(self, X: Any, y: Any, groups: Any) -> Sample:
        read = read_groups if self._compares_groups else read_one_sample
        return read(X, y, groups, self.nan_policy)

    def _choose_calibration(self, sample: Sample) -> str:
        """What "auto" means for these data."""
        return self._calibrations[0]

    def _check_data(self, sample: Sample) -> None:
        diagnostics.check_columns(sample)
        if sample.subjects is None:
            diagnostics.check_row_order(sample)
        else:
            diagnostics.check_subjects(sample, self.alpha)

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        raise NotImplementedError

    def _wants_support(self) -> bool:
        return False

    def _store(self, sample: Sample, analysis: Analysis) -> None:
        self.n_samples_, self.n_omitted_ = sample.sizes, sample.n_omitted
        self.n_features_in_, self._n_spent = sample.n_features, sample.n_spent
        if sample.columns is not None and all(isinstance(name, str) for name in sample.columns):
            self.feature_names_in_ = sample.columns
        if sample.classes is not None:
            self.classes_ = sample.classes
        self.statistic_, self.pvalue_ = analysis.statistic, analysis.pvalue
        self.reject_ = bool(self.pvalue_ <= self.alpha)
        self.null_distribution_ = analysis.null_distribution
        self._component_values = {
            name: analysis.columns[name] for name in analysis.component_pvalues
        }
        if len(pvalues := analysis.component_pvalues) > 1:
            self.components_ = pd.DataFrame(
                [(analysis.columns[name][0], pvalue) for name, pvalue in pvalues.items()],
                index=pd.Index(pvalues, name="component"),
                columns=["statistic", "pvalue"],
            )

    def _summary_lines(self) -> list[str]:
        sizes = [f"{size:,}" for size in self.n_samples_]
        if hasattr(self, "classes_"):
            sizes = [f"{size} ({name})" for size, name in zip(sizes, self.classes_, strict=True)]
        omitted = f"; {self.n_omitted_:,} incomplete rows left out" if self.n_omitted_ else ""
        omitted += f"; {self._n_spent:,} rows spent on covariates" if self._n_spent else ""
        calibration = self.calibration_
        if self.null_distribution_ is not None:
            count = self.null_distribution_.size
            calibration += (
                f", {count:,} resamples (smallest attainable p-value {1 / (count + 1):.3g})"
            )
        verdict = "rejected" if self.reject_ else "not rejected"
        lines = [
            f"null hypothesis: {self._hypothesis}",
            f"data: n = {', '.join(sizes)}; p = {self.n_features_in_:,}{omitted}",
            f"calibration: {calibration}",
            f"{self._statistic_name} = {self.statistic_:.5g}, p-value = {self.pvalue_:.4g}",
        ]
        if hasattr(self, "components_"):
            lines += [
                f"  {name}: statistic = {statistic:.5g}, p-value = {pvalue:.4g}"
                for name, statistic, pvalue in self.components_[
                    ["statistic", "pvalue"]
                ].itertuples()
            ]
        return [*lines, f"the null hypothesis is {verdict} at level {self.alpha:g}"]

    # The steps of `fit` that are the same for every test.

    def _prepare(self, X: Any, y: Any, groups: Any) -> tuple[Sample, Experiment]:
        self._check_parameters()
        sample = self._read(X, y, groups)
        if sample.n_features < 2:
            raise ValueError("A test of dependence needs at least 2 variables; got n_features=1.")
        require_rows(sample, self._min_rows, type(self).__name__)
        calibration = self.calibration
        self.calibration_ = (
            self._choose_calibration(sample) if calibration == "auto" else calibration
        )
        if sample.subjects is not None and self.calibration_ not in self._subject_calibrations:
            raise ValueError(
                f"The {self.calibration_} calibration treats rows as independent, so it cannot "
                "honour groups=. Use a permutation test, or average each subject's rows."
            )
        self._check_data(sample)
        return sample, self._experiment(sample, self.calibration_)

    def _resampler(self, experiment: Experiment) -> Resampler:
        count = 0 if experiment.null is None else self.n_resamples
        require_memory(200 * count, f"Keeping {count:,} resamples", "Lower n_resamples.")
        if count and (count + 1) * self.alpha < 1 - 1e-9:
            warn(
                f"With n_resamples={count} no p-value can reach alpha={self.alpha:g}. "
                f"Use at least {int(np.ceil(1 / self.alpha)) - 1}.",
                CalibrationWarning,
            )
        return Resampler(draw_seeds(self.random_state, count), self.n_jobs, self.verbose)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self._compares_groups
        tags.input_tags.allow_nan = self.nan_policy == "omit"
        return tags

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """In a notebook, a fitted test shows its summary."""
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**options)
        return {"text/plain": self.summary(), "text/html": self._repr_html_()}

    @property
    def _repr_html_(self) -> Any:
        if not self.__sklearn_is_fitted__():
            return super()._repr_html_
        return lambda: f"<pre>{html.escape(self.summary())}</pre>"
