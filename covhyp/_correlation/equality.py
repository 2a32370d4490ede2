"""The test of equal correlation matrices."""

from dataclasses import field, replace
from itertools import combinations
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import stats

from covhyp._base.messages import listing, warn
from covhyp._base.parameters import check_choice, estimator
from covhyp._base.sample import Sample
from covhyp._core.analysis import Analysis, analyse
from covhyp._core.experiment import Experiment
from covhyp._core.family import Family
from covhyp._core.memory import require_memory
from covhyp._core.permutation import PermutationNull, Relabeller
from covhyp._core.pvalues import holm_pvalues, normal_pvalue
from covhyp._core.tiles import batch_size
from covhyp._core.types import BoolArray, FloatArray
from covhyp._correlation import rules
from covhyp._correlation.base import CorrelationTest
from covhyp._correlation.entries import CorrelationDifference, Correlations, unit_length
from covhyp._correlation.equality_statistics import EqualityStatistics, PermutedCorrelations
from covhyp._correlation.kurtosis import trace_kurtosis
from covhyp._correlation.pooling import AlignedRanks, AlignedValues, Pool
from covhyp._correlation.subjects import SubjectValues
from covhyp.exceptions import CalibrationWarning


@estimator
class CorrelationEqualityTest(CorrelationTest):
    """Test that two or more groups share a correlation matrix.

    The groups' means and variances may differ. See `BaseCovTest` for the shared attributes.

    Parameters
    ----------
    statistic : {"adaptive", "frobenius", "max", "threshold", "fds", "fds-max"}, default="adaptive"
        "frobenius" is the squared distance between the matrices, standardised as in [1]_. "max"
        is the largest squared studentised difference, and "threshold" the multi-threshold
        statistic of those differences. "fds" and "fds-max" are the FDS and MAX of [1]_, which
        join the first two. "adaptive" joins the first three by their smallest p-value; under
        permutation its Frobenius part is scaled by the rows' fourth moments.
    method : {"pearson", "spearman"}, default="pearson"
        The kind of correlation. "spearman" ranks each column within each group.
    variance : {"auto", "null", "sample", "guarded"}, default="auto"
        How a difference is studentised. "null" uses each group's fourth moments at the pooled
        correlation. "sample" uses them at the group's own correlation, as printed in [1]_ and
        [2]_; its limit rejects far too often. "guarded" is "null", but never less than the
        variance for elliptical data; it is faster to permute, and its limit is conservative.
        "auto" is "guarded" for the adaptive test under permutation, and "null" otherwise.
    kurtosis : {"auto", "trace", "standardized"} or float, default="auto"
        The excess kurtosis in the mean of "frobenius". "trace" is the estimate of [1]_, which
        depends on the columns' units; "standardized" applies it to standardised columns. "auto"
        is "trace" for the asymptotic calibration, which alone can use it.
    pairwise : bool, default=True
        With three or more groups, whether to test each pair of them too.
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "auto" is "permutation". The asymptotic adaptive test joins limits by Bonferroni's rule.
    {shared}

    Attributes
    ----------
    pairwise_ : DataFrame
        With three or more groups, a row per pair of them: `group_1`, `group_2`, the `statistic`
        and `pvalue` of the same test on those two alone, Holm's `pvalue_adjusted`, and `reject`.

    References
    ----------
    .. [1] Zheng, Cheng, Guo and Zhu (2019). Test for high-dimensional correlation matrices.
       Annals of Statistics 47, 2887-2921.
    .. [2] Cai and Zhang (2016). Inference for high-dimensional differential correlation
       matrices. Journal of Multivariate Analysis 143, 107-126.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import CorrelationEqualityTest
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 80, 20))
    >>> CorrelationEqualityTest(random_state=0).fit(X, Y * np.arange(1, 21)).reject_
    False
    >>> Y[:, 1] += 2 * Y[:, 0]
    >>> test = CorrelationEqualityTest(random_state=0).fit(X, Y)
    >>> test.reject_, test.edges_[["i", "j"]].to_numpy().tolist()
    (True, [[0, 1]])
    """

    statistic: str = field(default="adaptive", kw_only=False)
    method: str = "pearson"
    pairwise: bool = True

    _title = "Test of equal correlation matrices"
    _calibrations = ("permutation", "asymptotic")
    _variances = ("null", "sample", "guarded")
    _kurtoses = ("trace", "standardized")
    _statistics: ClassVar[dict[str, tuple[str, ...]]] = {
        "adaptive": ("frobenius", "threshold", "max"),
        "frobenius": ("frobenius",),
        "max": ("max",),
        "threshold": ("threshold",),
        "fds": ("frobenius", "max"),
        "fds-max": ("frobenius", "max"),
    }

    @property
    def _hypothesis(self) -> str:  # type: ignore[override]
        kind = "Spearman " if self.method == "spearman" else ""
        return f"the groups have the same {kind}correlation matrix"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("method", self.method, ("pearson", "spearman"))
        check_choice("pairwise", self.pairwise, (False, True, np.False_, np.True_))
        if self.kurtosis == "trace" and self.calibration != "asymptotic":
            raise ValueError(
                "kurtosis='trace' depends on each group's units, which permutation discards. Use "
                "'standardized', or calibration='asymptotic'."
            )

    def _check_data(self, sample: Sample) -> None:
        if _varying(sample).sum() < 2 <= np.count_nonzero(sample.scale):
            raise ValueError(
                "A correlation needs two columns that vary in every group, but these are constant "
                f"in a group: {listing(sample.names[~_varying(sample)])}."
            )
        super()._check_data(sample)
        if self.calibration_ != "asymptotic":
            return
        if self.method == "spearman":
            warn(
                "The limits are those of Pearson's correlation, and hold for ranks only where the "
                "variables are nearly independent. Use calibration='permutation'.",
                CalibrationWarning,
            )
        else:
            remedy = "Use calibration='permutation', or JennrichTest for a few Gaussian variables."
            self._check_limit(sample, remedy)

    def _centred(self, sample: Sample) -> list[FloatArray]:
        """The values or ranks; zero in every group for a column that is constant in any."""
        blocks = sample.centred
        if self.method == "spearman":
            blocks = [stats.rankdata(b, axis=0) - (len(b) + 1) / 2 for b in sample.blocks]
        varying = _varying(sample)
        return blocks if varying.all() else [block * varying for block in blocks]

    def _entries(self, sample: Sample) -> CorrelationDifference:
        groups = [Correlations(unit_length(block.T[None])) for block in self._centred(sample)]
        return CorrelationDifference(groups, int(_varying(sample).sum()))

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        centred, varying = self._centred(sample), _varying(sample)
        components, variance = self._statistics[self.statistic], self.variance
        default = self.statistic == "adaptive" and calibration == "permutation"
        dense = "ratio" if default else "z" if "frobenius" in components else None
        if variance == "auto":
            variance = "guarded" if default else "null"
        kurtoses = None
        if not isinstance(self.kurtosis, str):
            kurtoses = [float(self.kurtosis)] * len(centred)
        elif dense and calibration == "asymptotic" and self.kurtosis != "standardized":
            kurtoses = [trace_kurtosis(block, ddof=1) for block in centred]
        statistics = EqualityStatistics(
            varying, variance, dense, self.statistic.startswith("fds"), kurtoses
        )
        subjects = [codes[None] for codes in _subjects_by_group(sample)]
        if subjects and dense:
            n = sum(sample.sizes)
            what = f"The Frobenius statistic of {n:,} rows in subjects"
            require_memory(40 * n**2, what, "Use statistic='threshold' or 'max'.")
        observed = statistics([unit_length(block.T[None]) for block in centred], subjects)
        experiment = Experiment(observed, components, limits={"frobenius": normal_pvalue})
        if calibration == "permutation":
            experiment = replace(experiment, null=self._null(sample, centred, statistics))
        if not statistics.maxima:
            return experiment
        p, n_pairs = int(varying.sum()), len(centred) * (len(centred) - 1) // 2
        family = Family.of(p, diagonal=False)
        return rules.with_fds(
            experiment,
            self.statistic,
            p,
            lambda t: rules.smallest_of(family.max_pvalue(t), n_pairs),
        )

    def _null(
        self, sample: Sample, centred: list[FloatArray], statistics: EqualityStatistics
    ) -> PermutationNull:
        n, ranks = sum(sample.sizes), self.method == "spearman"
        most = batch_size(n, sample.n_features)
        if sample.subjects is None:
            pool: Pool = AlignedRanks(centred) if ranks else AlignedValues(centred)
        else:
            pool = SubjectValues(centred, sample.subjects)
            most = min(most, 2**20 // n**2 + 1)
        return PermutationNull(
            PermutedCorrelations(statistics, pool, subjects=sample.subjects),
            Relabeller(sample.sizes, sample.subjects),
            most,
        )

    def _store(self, sample: Sample, analysis: Analysis) -> None:
        super()._store(sample, analysis)
        if len(sample.sizes) == 2 or not self.pairwise:
            return
        rows, subjects = [], _subjects_by_group(sample)
        for g, h in combinations(range(len(sample.sizes)), 2):
            pair = Sample(
                (sample.blocks[g], sample.blocks[h]),
                subjects=np.concatenate([subjects[g], subjects[h]]) if subjects else None,
            )
            experiment = self._experiment(pair, self.calibration_)
            found = analyse(experiment, self._resampler(experiment), rank=False)
            rows.append((self.classes_[g], self.classes_[h], found.statistic, found.pvalue))
        table = pd.DataFrame(rows, columns=["group_1", "group_2", "statistic", "pvalue"])
        adjusted = holm_pvalues(table["pvalue"].to_numpy())
        self.pairwise_ = table.assign(pvalue_adjusted=adjusted, reject=adjusted <= self.alpha)

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if hasattr(self, "pairwise_"):
            table = self.pairwise_.to_string(index=False, float_format="{:.4g}".format)
            lines += ["", "pairs of groups (Holm's adjustment):", *table.splitlines()]
        return lines


def _varying(sample: Sample) -> BoolArray:
    return sample.variances.min(axis=0) > 0


def _subjects_by_group(sample: Sample) -> list[np.ndarray]:
    """Empty where the rows are independent."""
    if sample.subjects is None:
        return []
    return np.split(sample.subjects, np.cumsum(sample.sizes)[:-1])
