"""The test that groups of matrix-valued observations share their row correlations."""

import math

import numpy as np

from covhyp._base import diagnostics
from covhyp._base.messages import warn
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._core.differences import difference_scores
from covhyp._core.experiment import Draws, Null
from covhyp._core.family import Family
from covhyp._core.memory import require_memory
from covhyp._core.permutation import PermutationNull, Relabeller, Split
from covhyp._core.types import FloatArray, IntArray
from covhyp._matrix.base import WhitenedTest
from covhyp._matrix.nuisance import Group
from covhyp._matrix.scores import Pairs
from covhyp._matrix.two_sample import CorrelationDifference, Sums, variance_factor
from covhyp._matrix.whitening import cap_amplitudes, inverse_root, whiten
from covhyp.exceptions import CalibrationWarning

_FEWEST_TO_PERMUTE = 5


@estimator
class MatrixCorrelationTest(WhitenedTest):
    """Test that groups of matrix-valued observations share the correlations of their rows.

    In group g, entries (i, l) and (j, m) of an observation have covariance
    ``A_g[i, j] * B_g[l, m]``. With ``axis="rows"`` the null hypothesis is that every A_g has the
    same correlation matrix. Groups may differ in their size, means and variances, in B_g and even
    in its size q. `fit` takes an array (n, p, q), a list of matrices or of data frames, or flat
    rows with `matrix_shape`; then labels or a second sample. See `BaseCovTest` for the other
    attributes.

    Parameters
    ----------
    axis : {"rows", "columns"}, default="rows"
        The side of the matrices whose correlations are compared.
    statistic : {"max", "frobenius", "threshold", "adaptive"}, default="max"
        The largest squared studentised difference M*_ij (the paper's), their mean, their
        multi-threshold sum, or all three joined by the smallest p-value.
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "permutation" reassigns whole whitened observations (or subjects, with `groups`).
        "asymptotic" is the paper's limit, for "max" only. "auto" permutes, unless a group has
        fewer than 5 observations and there is a limit.
    covariance_estimator : estimator, array of shape (q, q), list or dict, default=None
        The covariance of the other side: a scikit-learn estimator, which is fitted to each group's
        stacked rows, or the known matrix. Give one for all groups, a list in the order of
        `classes_`, or a dictionary by label. None is the sample estimate, which needs
        (n - 2) p > q in each group.
    correction : bool, default=True
        Whether to whiten each observation by an estimate from the others, cap outlying
        amplitudes, and correct the variances for the estimated mean and whitening. False gives
        the statistic as printed, which is biased when the groups differ in q / (n p).
    assume_centered : bool, default=False
        Whether the mean matrices are known to be zero, as in the paper.
    matrix_shape : (int, int), default=None
        The shape of the matrices, for a 2-D `X` that holds them flattened row by row. One size
        may be -1.
    row_names, column_names : sequence, default=None
        The names in `edges_`; those of the tested side are used.
    {shared}

    Attributes
    ----------
    row_covariance_ : list of ndarray of shape (p, p)
    column_covariance_ : list of ndarray of shape (q, q)
        Each group's estimates of A and B, in the order of `classes_`. The tested one carries the
        scale; the other has mean diagonal 1.
    covariance_estimator_ : list of estimator
        Each group's fitted clone, if `covariance_estimator` holds an estimator.
    edges_ : DataFrame
        The selected pairs, with each group's correlation.

    References
    ----------
    Chen, X., Yang, D., Xu, Y., Xia, Y., Wang, D. and Shen, H. Testing and support recovery of
    correlation structures for matrix-valued observations with an application to stock market data.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import MatrixCorrelationTest
    >>> rng = np.random.default_rng(0)
    >>> X, Y = rng.normal(size=(15, 4, 30)).cumsum(axis=2), rng.normal(size=(25, 4, 20))
    >>> Y[:, 3] += 0.5 * Y[:, 0]
    >>> test = MatrixCorrelationTest(row_names=["Fz", "Cz", "Pz", "Oz"], random_state=0).fit(X, Y)
    >>> test.pvalue_, test.edges_.loc[0, ["feature_1", "feature_2"]].tolist()
    (0.001, ['Fz', 'Oz'])
    """

    _title = "Test of equal correlations of the rows or columns of matrices (Chen et al.)"
    _calibrations = ("permutation", "asymptotic")

    @property
    def _hypothesis(self) -> str:  # type: ignore[override]
        return f"the groups have the same correlations between {self.axis}"

    def _choose_calibration(self, sample: Sample) -> str:
        few = min(sample.sizes) < _FEWEST_TO_PERMUTE and sample.subjects is None
        return "asymptotic" if few and self.statistic == "max" else "permutation"

    def _analyse(
        self, sample: Sample, groups: list[Group], pairs: Pairs, calibration: str
    ) -> tuple[Draws, Null | None, list[FloatArray]]:
        require_memory(
            32 * sum(sample.sizes) * pairs.size**2,
            "Keeping each observation's products",
            f"Test fewer {self.axis}, or average each subject's observations.",
        )
        varying = np.logical_and.reduce([group.scales > 0 for group in groups])
        units = self._units(sample)
        grams: list[FloatArray] = []
        parts, factors, centrings, capped = [], [], [], 0
        for group, own in zip(groups, units, strict=True):
            stack = self._whiten(group, own)
            capped += cap_amplitudes(stack) if self.correction else 0
            flat = stack.reshape(pairs.size, -1)
            grams.append(flat @ flat.T)
            stack[~varying] = 0
            parts.append(Sums.of(stack, pairs))
            factor, centring = self._variance_factors(group, parts[-1], len(own), pairs)
            factors.append(factor)
            centrings.append(centring)

        family = Family.of(int(np.count_nonzero(varying)), diagonal=False, df=len(groups) - 1)
        # Permuted groups lack the variance that centring adds: the data's statistic allows for
        # it, or else the permuted ones make up for it.
        inflation = 1.0 if self.correction else 1 / float(np.mean(centrings))
        model = CorrelationDifference(
            Sums.join(parts), np.repeat(factors, sample.sizes), pairs, family, inflation
        )
        moments = model.moments(Split.observed(sample.sizes))
        estimates = np.concatenate([correlations for correlations, _ in moments])
        for (_, variances), centring in zip(moments, centrings, strict=True):
            variances *= centring if self.correction else 1.0
        observed = pairs.draws(difference_scores(moments), family, estimates)

        if calibration and not self.correction:
            _check_balance(groups)
        if calibration == "asymptotic" and capped > 1 + 0.05 * sum(sample.sizes):
            self._doubt_limit("the observations differ widely in amplitude")
        if calibration != "permutation":
            return observed, None, grams
        self._check_relabellings(sample)
        relabeller = Relabeller(sample.sizes, sample.subjects)
        return observed, PermutationNull(model, relabeller, max(8, pairs.batch_size)), grams

    def _whiten(self, group: Group, units: list[IntArray]) -> FloatArray:
        if self.correction and not group.known:
            return group.whiten_by_the_others(units)
        return whiten(group.stack, inverse_root(group.columns))

    def _variance_factors(
        self, group: Group, sums: Sums, n_units: int, pairs: Pairs
    ) -> tuple[float, float]:
        """The variance between observations over theta, and what their mean has on top of it."""
        centring = (max(n_units, 3) - 1) / (max(n_units, 3) - 2) if group.centred else 1.0
        if not self.correction:
            return 1.0, centring
        if group.known:
            n = len(sums.lengths)
            return n / (n - group.centred) / centring, centring
        return variance_factor(sums, pairs), centring

    def _check_relabellings(self, sample: Sample) -> None:
        if sample.subjects is not None:
            diagnostics.check_subjects(sample, self.alpha)
            return
        smallest = Relabeller(sample.sizes, np.arange(sum(sample.sizes))).smallest_pvalue()
        if smallest > self.alpha:
            warn(
                f"With groups this small no permutation p-value can be much under {smallest:.2g}. "
                "Use statistic='max' and calibration='asymptotic'.",
                CalibrationWarning,
            )


def _check_balance(groups: list[Group]) -> None:
    """The sample estimate shrinks a group's correlations by an amount that grows with q / (n p)."""
    shapes = [group.stack.shape for group in groups]
    leverages = [
        q / (n * p) * (g.given is None) for g, (p, n, q) in zip(groups, shapes, strict=True)
    ]
    if np.ptp(leverages) * math.sqrt(min(n * q for _, n, q in shapes)) > 0.5:
        warn(
            "With correction=False the sample estimate shrinks the groups' correlations by "
            "different amounts, because they differ in q / (n p); the p-value may be far too "
            "small. Use correction=True.",
            CalibrationWarning,
        )
