"""The structure statistics under resampling, on the data and on each resample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covhyp._core.experiment import Draws
from covhyp._core.scan import scan
from covhyp._core.types import BoolArray, FloatArray
from covhyp._correlation import pivots
from covhyp._correlation.entries import CorrelationDeparture, Correlations
from covhyp._correlation.linear_model import LinearModel
from covhyp._correlation.rules import fds_threshold


def departures(
    variables: FloatArray, fitted: FloatArray | None, varying: BoolArray, variance: str
) -> CorrelationDeparture:
    """The entries of the columns that vary, in their places among all the columns."""
    if not varying.all():
        place = np.flatnonzero(varying)
        padded = np.zeros((len(variables), varying.size, variables.shape[2]), variables.dtype)
        padded[:, place], variables = variables, padded
        if fitted is not None:
            padded = np.zeros((len(fitted), varying.size, varying.size), fitted.dtype)
            padded[:, place[:, None], place], fitted = fitted, padded
    return CorrelationDeparture(Correlations(variables), fitted, int(varying.sum()), variance)


def fds_columns(
    entries: CorrelationDeparture, n: int, p: int, squares: float
) -> dict[str, FloatArray]:
    """The maximum, and what it adds to z in equation 2.2 of Zheng et al.; `squares` is tr(R^2)."""
    maximum = scan(entries, np.inf).maximum
    return {
        "max": maximum,
        "jump": (maximum > fds_threshold(n, p)) * p**2 * (n - 1) / (2 * squares),
    }


@dataclass(frozen=True, eq=False)
class StructureStatistics:
    """Refits `model` (None is the identity) to variables (n_draws, p, n) of length 1.

    `squares` is the data's tr(R0^2), which puts the difference on the scale of the papers' z.
    """

    model: LinearModel | None
    components: tuple[str, ...]
    varying: BoolArray
    variance: str
    squares: float
    fds: bool

    def __call__(self, variables: FloatArray) -> Draws:
        _, p, n = variables.shape
        x = np.multiply(variables.mT, n**0.5, order="C")
        fitted, statistics = None, {}
        if self.model is None:
            if dense := {"difference", "ratio"} & set(self.components):
                statistics = dict.fromkeys(dense, pivots.identity_pivot(x))
        else:
            sample = variables @ variables.mT
            fitted = self.model.fit(sample)
            if "difference" in self.components:
                z = pivots.difference_pivot(x, sample, fitted, self.model)
                statistics["difference"] = z * p / self.squares
            if "ratio" in self.components:
                inverse, positive = (
                    pivots.inverses(fitted) if len(self.model.bases) else self._given
                )
                z = pivots.ratio_pivot(x, sample, fitted, inverse, self.model)
                statistics["ratio"] = pivots.two_sided_ratio(z, positive)
        entries = departures(variables, fitted, self.varying, self.variance)
        if self.fds:
            statistics |= fds_columns(entries, n, p, self.squares)
        return Draws(entries, statistics)

    @cached_property
    def _given(self) -> tuple[FloatArray, BoolArray]:
        assert self.model is not None
        return pivots.inverses(self.model.offset[None])
