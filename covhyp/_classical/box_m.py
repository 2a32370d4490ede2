"""Box's M test of equal covariance matrices."""

from collections.abc import Sequence
from dataclasses import field
from typing import NamedTuple

import numpy as np

from covhyp._base.parameters import check_choice, estimator
from covhyp._base.sample import Sample
from covhyp._classical import determinants
from covhyp._classical.determinants import log_det, scatter
from covhyp._classical.groups import GroupTest, OfRows
from covhyp._core.experiment import Experiment
from covhyp._core.permutation import pool
from covhyp._core.types import FloatArray


def box_m(centred: Sequence[FloatArray]) -> FloatArray:
    """M, from each group's centred rows (n_draws, n, p)."""
    df = [block.shape[1] - 1 for block in centred]
    scatters = [scatter(block) for block in centred]
    own = sum(m * log_det(matrix / m) for m, matrix in zip(df, scatters, strict=True))
    return sum(df) * log_det(np.sum(scatters, axis=0) / sum(df)) - own


class Constants(NamedTuple):
    """Box's A1 and A2, and the degrees of freedom f1 and f2 of his approximations."""

    first: float
    second: float
    df: int
    denominator_df: float

    @classmethod
    def of(cls, sizes: Sequence[int], p: int) -> "Constants":
        m, contrasts = np.array(sizes) - 1.0, len(sizes) - 1
        first = (np.sum(1 / m) - 1 / m.sum()) * (2 * p**2 + 3 * p - 1) / (6 * (p + 1) * contrasts)
        second = (np.sum(1 / m**2) - 1 / m.sum() ** 2) * (p - 1) * (p + 2) / (6 * contrasts)
        df = contrasts * p * (p + 1) // 2
        return cls(first, second, df, float((df + 2) / max(abs(second - first**2), 1e-15)))


def _constants(centred: Sequence[FloatArray]) -> Constants:
    return Constants.of([block.shape[-2] for block in centred], centred[0].shape[-1])


def box_chi_square(centred: Sequence[FloatArray]) -> FloatArray:
    return (1 - _constants(centred).first) * box_m(centred)


def box_f(centred: Sequence[FloatArray]) -> FloatArray:
    first, second, df, denominator_df = _constants(centred)
    m = box_m(centred)
    if second >= first**2:
        return m * (1 - first - df / denominator_df) / df
    # This form takes M to be bounded; past the bound F would turn negative.
    bound = denominator_df / (1 - first + 2 / denominator_df)
    return denominator_df * m / (df * np.maximum(bound - m, 1e-12 * bound))


_STATISTICS = {"chi2": box_chi_square, "f": box_f}


@estimator
class BoxMTest(GroupTest):
    """Box's likelihood ratio test that groups share a covariance matrix.

    Every group needs more rows than variables. The result does not change under any invertible
    linear map of the variables. See `BaseCovTest` for the other attributes.

    Parameters
    ----------
    statistic : {"chi2", "f"}, default="chi2"
        Which of Box's [1]_ two rescalings of M to report. The limit of "f" is the better one
        for small groups; permutation gives both the same p-value.
    calibration : {"auto", "permutation", "asymptotic"}, default="auto"
        "auto" is "permutation". The limits need Gaussian data.
    {shared}

    Attributes
    ----------
    df_ : int, or tuple for "f"
        The degrees of freedom of the limit.

    References
    ----------
    .. [1] Box (1949). Biometrika 36, 317-346.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from covhyp import BoxMTest
    >>> test = BoxMTest(random_state=0).fit(*load_iris(return_X_y=True))
    >>> round(test.statistic_, 2), test.df_, test.pvalue_
    (140.94, 20, 0.001)
    """

    statistic: str = field(default="chi2", kw_only=False)

    _title = "Box's M test of equal covariance matrices"
    _min_rows = 3

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("statistic", self.statistic, _STATISTICS)

    def _experiment(self, sample: Sample, calibration: str) -> Experiment:
        kept = determinants.independent_columns(
            sample, "BoxMTest", "AdaptiveCovarianceTest or SchottTest"
        )
        # M is the same in any coordinates, and best conditioned in these.
        centred = determinants.whitened([block[:, kept] for block in sample.centred])
        constants, statistic = _constants(centred), _STATISTICS[self.statistic]
        self.df_ = constants.df if self.statistic == "chi2" else constants[2:]
        value = statistic([block[None] for block in centred])
        if calibration == "asymptotic":
            self._warn_of(determinants.limit_concerns(centred))
            return self._compare(sample, value, None)
        self._warn_of(
            determinants.subject_concerns(sample, kept.size), "Use AdaptiveCovarianceTest."
        )
        return self._compare(sample, value, OfRows(statistic, pool(centred, sample.subjects)))
