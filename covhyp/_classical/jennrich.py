"""Jennrich's test of equal correlation matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from covhyp._base.parameters import estimator
from covhyp._base.sample import Sample
from covhyp._classical import determinants
from covhyp._classical.base import STATISTIC, ClassicalTest
from covhyp._classical.groups import tail_concerns
from covhyp._core.experiment import Draws, Experiment
from covhyp._core.permutation import PermutationNull, Relabeller
from covhyp._core.products import reciprocal
from covhyp._core.tiles import batch_size
from covhyp._core.types import BoolArray, FloatArray, IntArray
from covhyp._correlation.entries import CorrelationDifference, Correlations, unit_length
from covhyp._correlation.equality_statistics import PermutedCorrelations
from covhyp._correlation.pooling import AlignedValues, Pool
from covhyp._correlation.subjects import SubjectValues

# Keeps a permutation of discrete data invertible, and is far below what `fit` calls singular.
_RIDGE = 1e-14


def jennrich(variables: Sequence[FloatArray]) -> FloatArray:
    """The chi-square, from each group's centred variables (n_draws, p, n) of length 1."""
    sizes, identity = [group.shape[-1] for group in variables], np.eye(variables[0].shape[1])
    matrices = np.array([np.where(identity, 1.0, group @ group.mT) for group in variables])
    pooled = np.average(matrices, axis=0, weights=sizes)
    inverse = np.linalg.inv(pooled + _RIDGE * identity)
    z = inverse @ (matrices - pooled)
    # What the unit diagonals take away from the statistic for covariance matrices.
    diagonals = np.diagonal(z, axis1=-2, axis2=-1).transpose(1, 2, 0)
    fixed = np.sum(diagonals * np.linalg.solve(identity + pooled * inverse, diagonals), axis=1)
    return (np.einsum("gdij,gdji->dg", z, z) / 2 - fixed) @ np.array(sizes, dtype=float)


def _differences(variables: Sequence[FloatArray], varying: BoolArray) -> CorrelationDifference:
    return CorrelationDifference([Correlations(v) for v in variables], int(varying.sum()))


@dataclass(frozen=True)
class _Model:
    kept: IntArray
    varying: BoolArray | None  # None where there is to be no support

    def __call__(self, variables: Sequence[FloatArray]) -> Draws:
        entries = None if self.varying is None else _differences(variables, self.varying)
        return Draws(entries, {STATISTIC: jennrich([group[:, self.kept] for group in variables])})


def _standardised(sample: Sample) -> tuple[list[FloatArray], BoolArray]:
    """Each group in its own units; a column that is constant in any group is zero in all."""
    varying = sample.variances.min(axis=0) > 0
    scales = varying * reciprocal(np.sqrt(sample.variances))
    return [block * scale for block, scale in zip(sample.centred, scales, strict=True)], varying


@estimator
class JennrichTest(ClassicalTest):
    """Jennrich's test that two or more groups share a correlation matrix.

    The groups' means and variances may differ. The statistic [1]_ inverts the pooled correlation
    matrix, so the groups together need more rows than there are variables. `edges_` holds
    correlations. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "auto" is "permutation". The limit needs Gaussian data and many rows per variable.
    {shared}

    Attributes
    ----------
    df_ : int
        The degrees of freedom of the chi-square limit.

    References
    ----------
    .. [1] Jennrich (1970). Journal of the American Statistical Association 65, 904-912.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import JennrichTest
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 5))
    >>> Y[:, 1] += Y[:, 0]
    >>> test = JennrichTest(random_state=0).fit(X, Y)
    >>> test.reject_, test.edges_.loc[0, ["feature_1", "feature_2"]].tolist()
    (True, ['x0', 'x1'])
    """

    _title = "Jennrich's test of equal correlation matrices"
    _hypothesis = "the groups have the same correlation matrix"
    _calibrations = ("permutation", "asymptotic")

    def _entries(self, sample: Sample) -> CorrelationDifference:
        blocks, varying = _standardised(sample)
        return _differences([unit_length(block.T[None]) for block in blocks], varying)

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        blocks, varying = _standardised(sample)
        kept = determinants.independent_columns(
            replace(sample, blocks=tuple(blocks)),
            "JennrichTest",
            "CorrelationEqualityTest",
            pooled=True,
        )
        self.df_ = (len(blocks) - 1) * kept.size * (kept.size - 1) // 2
        model = _Model(kept, varying if self._wants_support() else None)
        observed = model([unit_length(block.T[None]) for block in blocks])
        if calibration == "asymptotic":
            self._warn_of(determinants.limit_concerns([block[:, kept] for block in blocks]))
            return self._calibrated(observed, None)
        concerns = determinants.subject_concerns(sample, kept.size) + tail_concerns(sample)
        self._warn_of(concerns, "Use CorrelationEqualityTest.")
        if sample.subjects is None:
            pool: Pool = AlignedValues(blocks)
        else:
            pool = SubjectValues(blocks, sample.subjects)
        null = PermutationNull(
            PermutedCorrelations(model, pool),
            Relabeller(sample.sizes, sample.subjects),
            batch_size(sum(sample.sizes), sample.n_features),
        )
        return self._calibrated(observed, null)
