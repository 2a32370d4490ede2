"""The entries M_ij of one group of whitened matrices (p, n, q), and their null distributions."""

from dataclasses import dataclass

import numpy as np

from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.family import Family
from covhyp._core.products import mean_and_variance, reciprocal
from covhyp._core.types import FloatArray, IntArray
from covhyp._matrix.scores import Pairs


def grams(stack: FloatArray, squares: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The sums of the products of each two rows, and of their squares (equations 5 and 7)."""
    rows, squared = stack.reshape(len(stack), -1), squares.reshape(len(stack), -1)
    return rows @ rows.T, squared @ squared.T


def variance_factor(
    squares: FloatArray, column_gram: FloatArray, fourth_powers: float, centring: float
) -> float:
    """The variance of a sum of products over the columns, against that of independent terms.

    Whitening by an estimate leaves the columns dependent. The ratio is measured on every two
    distinct rows of the stacked matrices: their squared inner product, over the sum of their
    squared products. For the sample estimate it is close to 1 - q / (n p).
    """
    lengths = squares.reshape(-1, squares.shape[-1]) @ np.ones(squares.shape[-1])
    variances = np.diag(column_gram)
    inner = np.vdot(column_gram, column_gram) - centring * (lengths @ lengths)
    termwise = variances @ variances - centring * fourth_powers
    return float(inner / termwise) if termwise > 0 else 0.0


@dataclass(frozen=True)
class Studentiser:
    """Turns `grams` into packed scores; `factor` multiplies every variance."""

    pairs: Pairs
    family: Family
    size: int
    factor: float

    def parts(self, sums: FloatArray, squares: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The mean products, and one over their variances."""
        pack = self.pairs.pack
        means, variances = mean_and_variance(pack(sums), pack(squares), self.size)
        return means, reciprocal(self.factor * variances)

    def scores(self, sums: FloatArray, squares: FloatArray) -> FloatArray:
        means, precisions = self.parts(sums, squares)
        return means**2 * precisions


@dataclass(frozen=True)
class RowPermutationNull:
    """Deals each row's series to the observations in a new order.

    That changes neither the mean nor the column covariance estimate, so it is exact for
    independent rows.
    """

    stack: FloatArray
    studentiser: Studentiser

    @property
    def batch_size(self) -> int:
        return min(16, self.studentiser.pairs.batch_size)

    def draw(self, streams: Streams) -> Draws:
        p, n, _ = self.stack.shape
        scores = []
        for rng in streams:
            order = rng.random((p, n)).argsort(axis=1)
            dealt = self.stack[np.arange(p)[:, None], order]
            scores.append(self.studentiser.scores(*grams(dealt, np.square(dealt))))
        return self.studentiser.pairs.draws(np.array(scores), self.studentiser.family)


class SignNull:
    """Gives each row of each independent unit a random sign.

    The products of two rows then change sign unit by unit. They are centred first, so that
    correlated pairs do not widen the null distribution, and each sum is scaled by what its signs
    leave of the variance.
    """

    def __init__(
        self,
        stack: FloatArray,
        units: list[IntArray],
        precisions: FloatArray,
        studentiser: Studentiser,
        centred: bool,
    ) -> None:
        self._pairs, self._family = studentiser.pairs, studentiser.family
        self.batch_size = self._pairs.batch_size
        products = self._pairs.grams(stack)[0]
        products -= products.mean(axis=0)
        if len(units) < len(products):
            products = np.array([products[unit].sum(axis=0) for unit in units])
        # Residuals from one mean have products that agree more than independent ones do.
        spread = (len(units) - 1) / (len(units) - 2) if centred else 1.0
        products *= np.sqrt(spread * precisions) / studentiser.size
        self._products = self._pairs.unpack(products).astype(np.float32)

    def draw(self, streams: Streams) -> Draws:
        m, p, _ = self._products.shape
        signs = np.array([rng.random((m, p)) < 0.5 for rng in streams], dtype=np.float32) * 2 - 1
        sums = np.zeros((len(signs), p, p), dtype=np.float32)
        for total, sign in zip(sums, signs, strict=True):
            np.einsum("kij,kj,ki->ij", self._products, sign, sign, out=total)
        agreement = self._pairs.pack(signs.mT @ signs).astype(float) / m
        scores = self._pairs.pack(sums) ** 2 * reciprocal(1 - agreement**2)
        return self._pairs.draws(scores, self._family)
