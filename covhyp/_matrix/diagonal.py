"""The test that the rows of matrix-valued observations are uncorrelated."""

import numpy as np

from covhyp._base.messages import warn
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._core.experiment import Draws, Null
from covhyp._core.family import Family
from covhyp._core.memory import require_memory
from covhyp._core.products import reciprocal
from covhyp._core.types import FloatArray
from covhyp._matrix.base import WhitenedTest
from covhyp._matrix.nuisance import Group, collinear_error
from covhyp._matrix.one_sample import (
    RowPermutationNull,
    SignNull,
    Studentiser,
    grams,
    looks_inseparable,
    variance_factor,
)
from covhyp._matrix.scores import Pairs
from covhyp._matrix.whitening import as_rows, inverse_root, whiten
from covhyp.exceptions import CalibrationWarning

_FEWEST = {"multiplier": 9, "permutation": 5}


@estimator
class MatrixDiagonalTest(WhitenedTest):
    """Test that the rows, or the columns, of matrix-valued observations are uncorrelated.

    The observations are independent p x q matrices whose entries (i, l) and (j, m) have covariance
    ``A[i, j] * B[l, m]``. With ``axis="rows"`` the null hypothesis is that A is diagonal, and B is
    a nuisance that is removed by whitening. `fit` takes an array (n, p, q), a list of matrices or
    of data frames, or flat rows with `matrix_shape`. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    axis : {"rows", "columns"}, default="rows"
        The side of the matrices whose pairs are tested.
    statistic : {"max", "frobenius", "threshold", "adaptive"}, default="max"
        The largest squared studentised covariance M_ij (the paper's), their mean, their
        multi-threshold sum, or all three joined by the smallest p-value.
    calibration : {"auto", "multiplier", "permutation", "asymptotic"}, default="auto"
        "multiplier" gives each row of each observation (or subject, with `groups`) a random sign.
        "permutation" shuffles the observations separately for each row. "asymptotic" is the
        paper's limit, for "max" only. "auto" takes the first from 9 observations on, the second
        from 5, and else the limit if there is one.
    covariance_estimator : estimator or array of shape (q, q), default=None
        The covariance of the other side: a scikit-learn estimator, which is fitted to the stacked
        rows, or the known matrix. None is the sample estimate, which needs (n - 1) p > q.
    correction : bool, default=True
        Whether to standardise the rows before whitening, and to correct the variances for the
        estimated mean and whitening. False gives the statistic as printed.
    assume_centered : bool, default=False
        Whether the mean matrix is known to be zero, as in the paper.
    matrix_shape : (int, int), default=None
        The shape of the matrices, for a 2-D `X` that holds them flattened row by row. One size
        may be -1.
    row_names, column_names : sequence, default=None
        The names in `edges_`; those of the tested side are used.
    {shared}

    Attributes
    ----------
    row_covariance_ : ndarray of shape (p, p)
    column_covariance_ : ndarray of shape (q, q)
        The estimates of A and B. The tested one carries the scale; the other has mean diagonal 1.
    covariance_estimator_ : estimator
        The fitted clone, if `covariance_estimator` is an estimator.
    edges_ : DataFrame
        The selected pairs, with their correlations as `estimate`.

    References
    ----------
    Chen, X., Yang, D., Xu, Y., Xia, Y., Wang, D. and Shen, H. Testing and support recovery of
    correlation structures for matrix-valued observations with an application to stock market data.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import MatrixDiagonalTest
    >>> X = np.random.default_rng(0).normal(size=(12, 20, 60)).cumsum(axis=2)
    >>> X[:, 5] += 0.3 * X[:, 2]
    >>> test = MatrixDiagonalTest(random_state=0).fit(X)
    >>> test.reject_, test.edges_.loc[0, ["feature_1", "feature_2"]].tolist()
    (True, ['x2', 'x5'])
    """

    _title = "Test of uncorrelated rows or columns of matrices (Chen et al.)"
    _calibrations = ("multiplier", "permutation", "asymptotic")
    _subject_calibrations = ("multiplier",)
    _compares_groups = False

    @property
    def _hypothesis(self) -> str:  # type: ignore[override]
        return f"the {self.axis} of the matrices are uncorrelated"

    def _choose_calibration(self, sample: Sample) -> str:
        if sample.sizes[0] >= _FEWEST["multiplier"] or sample.subjects is not None:
            return "multiplier"
        if sample.sizes[0] >= _FEWEST["permutation"] or self.statistic != "max":
            return "permutation"
        return "asymptotic"

    def _analyse(
        self, sample: Sample, groups: list[Group], pairs: Pairs, calibration: str
    ) -> tuple[Draws, Null | None, list[FloatArray]]:
        (group,) = groups
        root = inverse_root(group.columns)
        stack = whiten(group.stack, root)
        squares = np.square(stack)
        sums, squared_sums = grams(stack, squares)
        _, n, q = stack.shape
        factor = n / (n - group.centred) if self.correction else 1.0
        if self.correction and not group.known:
            rows = as_rows(group.stack)
            raw = group.columns * (n * np.count_nonzero(group.scales))
            raw = raw if group.given is None else rows.T @ rows
            factor *= variance_factor(squares, root.T @ raw @ root, np.trace(squared_sums), factor)
            if factor < 1e-6:
                raise collinear_error()

        family = Family.of(int(np.count_nonzero(group.scales)), diagonal=False)
        studentiser = Studentiser(pairs, family, n * q, factor)
        means, precisions = studentiser.parts(sums, squared_sums)
        inverse = np.sqrt(reciprocal(np.diag(sums)))
        correlations = pairs.pack(sums * np.outer(inverse, inverse))
        estimates = np.array([correlations, np.zeros_like(correlations)])
        observed = pairs.draws((means**2 * precisions)[None], family, estimates)
        return observed, self._null(sample, calibration, stack, precisions, studentiser), [sums]

    def _null(
        self,
        sample: Sample,
        calibration: str,
        stack: FloatArray,
        precisions: FloatArray,
        studentiser: Studentiser,
    ) -> Null | None:
        relies_on_model = calibration in ("asymptotic", "permutation")
        if relies_on_model and looks_inseparable(stack, precisions, studentiser.pairs):
            warn(
                f"The {calibration} p-value may be far too small: the products of two {self.axis} "
                "vary between observations more than a separable covariance allows. With enough "
                "observations, use calibration='multiplier'.",
                CalibrationWarning,
            )
        if calibration not in ("multiplier", "permutation"):
            return None
        (units,) = self._units(sample)
        counted = f"{len(units)} {'observations' if sample.subjects is None else 'subjects'}"
        remedy = "With independent observations, use statistic='max' and calibration='asymptotic'."
        if len(units) < 3:
            raise ValueError(f"{counted} are too few for the {calibration} calibration. {remedy}")
        if len(units) < _FEWEST[calibration]:
            warn(
                f"With only {counted}, the {calibration} calibration has little power. {remedy}",
                CalibrationWarning,
            )
        if calibration == "permutation":
            return RowPermutationNull(stack, studentiser)
        require_memory(
            16 * stack.shape[1] * len(stack) ** 2,
            "Keeping each observation's products",
            "Use calibration='permutation' or 'asymptotic'.",
        )
        return SignNull(stack, units, precisions, studentiser, not self.assume_centered)
