"""The entries M_ij of one group of whitened matrices (p, n, q), and their null distributions."""

from dataclasses import dataclass

import numpy as np

from covhyp._core.engine import Streams
from covhyp._core.experiment import Draws
from covhyp._core.family import Family
from covhyp._core.products import mean_and_variance, reciprocal
from covhyp._core.types import FloatArray, IntArray
from covhyp._matrix.scores import Pairs
from covhyp._matrix.whitening import as_rows

_FEWEST_TO_CENTRE = 40
_PROBED_ROWS = 16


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


def _likeness(stack: FloatArray, products: FloatArray, diagonals: FloatArray) -> float:
    """Mean squared inner product of rows of different observations, over that within one."""
    p, n, _ = stack.shape
    rows = as_rows(stack)
    everything = np.sum(np.square(rows.T @ rows))
    same = 2 * np.vdot(products, products) + np.vdot(diagonals, diagonals)
    between, within = (
        (everything - same) / (n * (n - 1) * p**2),
        products.var(axis=0, ddof=1).mean(),
    )
    return float(between / within) if between < within else 1.0


def looks_inseparable(stack: FloatArray, precisions: FloatArray, pairs: Pairs) -> bool:
    """Whether a few pairs' products vary between observations far more than theta allows."""
    p, n, q = stack.shape
    chosen = np.arange(0, p, -(-p // _PROBED_ROWS))
    few = Pairs(chosen.size)
    weights = few.pack(pairs.unpack(precisions)[np.ix_(chosen, chosen)])
    if n < 3 or not weights.any():
        return False
    ratios = (few.grams(stack[chosen])[0].var(axis=0, ddof=1) * weights)[weights > 0] / (n * q**2)
    return bool(ratios.mean() > 1.2 + 4 * np.sqrt(2 / ((n - 2) * ratios.size)))


class SignNull:
    """Gives each row of each independent unit a random sign.

    The products of two rows then change sign unit by unit. With many units they are centred first,
    so that correlated pairs do not widen the null distribution; with few, that would cost level.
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
        products, diagonals = self._pairs.grams(stack)
        m = len(units)
        # Products of residuals from one mean agree a little, and signs undo that. The loss is one
        # part in m if the observations are alike, and two if one of them dominates.
        power = 2 - _likeness(stack, products, diagonals)
        spread = (m / (m - centred)) ** power
        if m >= _FEWEST_TO_CENTRE:
            products -= products.mean(axis=0)
            spread = (m / (m - 1 - centred)) ** power
        if m < len(products):
            products = np.array([products[unit].sum(axis=0) for unit in units])
        products *= np.sqrt(spread * precisions) / studentiser.size
        self._products = self._pairs.unpack(products)

    def draw(self, streams: Streams) -> Draws:
        m, p, _ = self._products.shape
        sums = np.empty((len(streams), p, p))
        for total, rng in zip(sums, streams, strict=True):
            signs = np.where(rng.random((m, p)) < 0.5, -1.0, 1.0)
            np.einsum("kij,kj,ki->ij", self._products, signs, signs, out=total)
        return self._pairs.draws(self._pairs.pack(sums) ** 2, self._family)
