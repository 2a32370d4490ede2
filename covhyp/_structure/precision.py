"""The test of zeros in a precision matrix."""

from dataclasses import field
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from covhyp._base.messages import listing, warn
from covhyp._base.nuisance import fit_covariance
from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._core import tiles
from covhyp._core.entries import Entries
from covhyp._core.experiment import Experiment, Null
from covhyp._core.gaussian import GaussianNull, covariance_root
from covhyp._core.memory import require_memory
from covhyp._core.permutation import PermutationNull, Relabeller
from covhyp._core.products import reciprocal
from covhyp._core.types import BoolArray, FloatArray
from covhyp._structure.base import StructureTest
from covhyp._structure.graphical import fit_graph
from covhyp._structure.inverses import (
    HalfInverses,
    Inverses,
    StudentisedBootstrap,
    independent_columns,
)
from covhyp._structure.nulls import half_sizes
from covhyp.exceptions import CalibrationWarning, DataWarning
from covhyp.structures import Structure

# The inverse of a covariance matrix has a finite variance from p + 5 rows on.
_SPARE_ROWS = 5


@estimator
class PrecisionStructureTest(StructureTest):
    """Test that given entries of the inverse covariance matrix are zero.

    For Gaussian data a zero means that two variables are independent given all the others. The
    statistic is n G of Han and Wu [1]_: n times the sum of the squares of the tested entries of
    the inverse sample covariance matrix. It needs at least p + 5 rows, and its power falls as p
    nears n. See `BaseCovTest` for the attributes that every test has.

    Parameters
    ----------
    structure : Diagonal, Banded, BlockDiagonal or Fixed, default=None
        Where the zeros are. None is `Diagonal()`. `Fixed` must give zeros, on a mask that leaves
        out the diagonal.
    calibration : {"auto", "bootstrap", "half-sampling"}, default="auto"
        "auto" is "bootstrap": Gaussian samples from the fitted null, studentised by the
        jackknife so that heavy tails do not raise the size. "half-sampling" is the paper's; it
        needs 2 p + 10 rows, and its size is near 0 unless n is far larger than p.
    covariance_estimator : estimator or array of shape (p, p), default=None
        For "bootstrap": the covariance matrix to which the null is fitted. An estimator sees the
        standardised columns. None is the sample covariance matrix.
    {shared}

    Attributes
    ----------
    precision_ : ndarray of shape (p, p)
        The Gaussian maximum-likelihood estimate with the tested entries at zero.
    covariance_ : ndarray of shape (p, p)
        Its inverse. In both, a constant or redundant column has a row of zeros.
    converged_ : bool
        Whether that fit converged. If not, `fit` also warns.

    References
    ----------
    .. [1] Han and Wu (2020). Test for high dimensional covariance matrices. Annals of Statistics,
       section 4.

    Examples
    --------
    Two variables share a cause, and are independent given it. The last two interact directly:

    >>> import numpy as np
    >>> from covhyp import PrecisionStructureTest
    >>> X = np.random.default_rng(0).normal(size=(200, 5))
    >>> X[:, 1:3] += X[:, :1]
    >>> X[:, 4] += X[:, 3]
    >>> test = PrecisionStructureTest(support="fwer", random_state=0).fit(X)
    >>> sorted(zip(test.edges_["feature_1"], test.edges_["feature_2"]))
    [('x0', 'x1'), ('x0', 'x2'), ('x3', 'x4')]
    """

    structure: Structure | None = field(default=None, kw_only=False)
    covariance_estimator: Any = None

    _title = "Test of zeros in a precision matrix (Han and Wu)"
    _statistic_name = "n G"
    _calibrations = ("bootstrap", "half-sampling")

    @property
    def _hypothesis(self) -> str:  # type: ignore[override]
        return f"the precision matrix {self._described}"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.covariance_estimator is not None and self.calibration == "half-sampling":
            raise ValueError("covariance_estimator serves calibration='bootstrap' only.")

    def _zeros(self, sample: Sample) -> BoolArray:
        constraint = self._constraint(sample)
        zeros = constraint.region.dense()
        given = constraint.offset is not None and constraint.offset.any()
        if constraint.family is not None or given or zeros.diagonal().any():
            raise ValueError(
                "PrecisionStructureTest cannot use this structure, "
                f"{type(self._structure()).__name__}: it tests zeros off the diagonal. It takes "
                "Diagonal, Banded, BlockDiagonal, and Fixed with zeros on a mask. To test a whole "
                "precision matrix, give its inverse to CovarianceStructureTest."
            )
        return zeros

    def _inverses(self, sample: Sample) -> tuple[Inverses, BoolArray]:
        """The sample's inverse, and the columns that take part in a linear dependency."""
        n, p = sample.sizes[0], sample.n_features
        if np.count_nonzero(sample.scale) > n - _SPARE_ROWS:
            raise ValueError(
                f"PrecisionStructureTest inverts the sample covariance matrix, which needs "
                f"p <= n - {_SPARE_ROWS}: at most {max(n - _SPARE_ROWS, 0)} variables for "
                f"n_samples={n}, but there are {p}. Use fewer variables, or "
                "CovarianceStructureTest, which has no limit and tests the same hypothesis for "
                "Diagonal and BlockDiagonal."
            )
        require_memory(
            8 * (16 * p * p + 6 * n * p), "Inverting the covariance", "Use fewer columns."
        )
        standardised = sample.centred[0] * reciprocal(sample.scale)
        kept, dependent = independent_columns(standardised)
        zeros = self._zeros(sample) & ~dependent & ~dependent[:, None]
        if not zeros.any():
            raise ValueError(
                f"No tested entry is defined: the columns {listing(sample.names[dependent])} are "
                "constant or linearly dependent. Drop the redundant ones."
            )
        data = Inverses(standardised[:, kept], zeros[np.ix_(kept, kept)], kept, sample.scale)
        return data, dependent

    def _entries(self, sample: Sample) -> Entries:
        entries = self._inverses(sample)[0].observed().entries
        assert entries is not None
        return entries

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        data, dependent = self._inverses(sample)
        _report_dependence(sample, dependent)
        self._described = self._structure()._describe()
        root = covariance_root(self._fit_null(sample, data))
        null: Null = GaussianNull(StudentisedBootstrap(data), root, sample.sizes)
        if calibration == "half-sampling":
            null = _half_sampling(data)
        return Experiment(data.observed(), ("frobenius",), null)

    def _fit_null(self, sample: Sample, data: Inverses) -> FloatArray:
        """The fitted covariance matrix of the standardised columns."""
        given, rows = self.covariance_estimator, data.rows
        covariance: FloatArray
        if given is None:
            covariance = rows.T @ rows / len(rows)
        elif hasattr(given, "fit"):
            covariance, self.covariance_estimator_ = fit_covariance(given, rows)
        else:
            known = fit_covariance(given, sample.centred[0], sample.columns)[0]
            covariance = known[np.ix_(data.kept, data.kept)] * data.units
        if given is not None and np.linalg.eigvalsh(covariance)[0] <= 0:
            raise ValueError("covariance_estimator must give a positive definite matrix.")
        fitted, self.converged_ = fit_graph(covariance, data.tested)
        if not self.converged_:
            warn(
                "The fit of the null precision matrix did not converge, so the p-value may be "
                "off. Some columns may be nearly collinear: drop them.",
                ConvergenceWarning,
            )
        precision = np.linalg.inv(fitted) * ~data.tested * data.units
        self.precision_, self.covariance_ = data.widen(np.array([precision, fitted / data.units]))
        return fitted


def _half_sampling(data: Inverses) -> Null:
    n, p = data.rows.shape
    if n // 2 < p + _SPARE_ROWS:
        raise ValueError(
            f"Half-sampling inverts the covariance matrix of each half, which needs n / 2 > p + 4: "
            f"at most {max(n // 2 - _SPARE_ROWS, 0)} variables for {n} rows, but there are {p}. "
            "Use calibration='bootstrap'."
        )
    if n < 10 * p**2:
        warn(
            "Half-sampling almost never rejects a faint departure here: the inverse of a half is "
            "far noisier than it assumes. Use calibration='bootstrap'.",
            CalibrationWarning,
        )
    return PermutationNull(HalfInverses(data), Relabeller(half_sizes(n)), tiles.batch_size(n, p))


def _report_dependence(sample: Sample, dependent: BoolArray) -> None:
    """Name collinear columns, unless they are constant or copies, which every test reports."""
    dependent = dependent & (sample.scale > 0)
    columns = sample.centred[0][:, dependent] / sample.scale[dependent]
    matches = np.abs(columns.T @ columns) > (1 - 1e-12) * (len(columns) - 1)
    if (matches.sum(axis=1) < 2).any():
        warn(
            f"The columns {listing(sample.names[dependent])} are linearly dependent, so their "
            "entries of the precision matrix are not defined and are left out.",
            DataWarning,
        )
