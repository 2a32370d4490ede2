"""Planning a study: a test's power against a stated alternative, and the sample size it needs."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

from covhyp._base.base import BaseCovTest
from covhyp._base.messages import warn
from covhyp._base.parameters import check_between, check_choice, check_integer, check_seed
from covhyp._core.engine import RandomState, draw_seeds
from covhyp._core.types import FloatArray
from covhyp._correlation import CorrelationEqualityTest, CorrelationStructureTest
from covhyp._correlation import power as formulas
from covhyp._correlation.linear_model import linear_form, require_correlation, restrict
from covhyp.datasets._draw import innovations, symmetric_root
from covhyp.exceptions import CalibrationWarning

__all__ = ["PowerEstimate", "estimate_power", "required_sample_size"]

# The distributions that the formulas cover, by the excess kurtosis of their components.
_KURTOSIS = {"normal": 0.0, "gamma": 1.5}
_FIRST_GUESS, _LEAST_SIZE = 40, 10


@dataclass(frozen=True)
class PowerEstimate:
    """The power of a test at given sample sizes.

    Attributes
    ----------
    power : float
        The chance of rejecting.
    standard_error : float
        The Monte Carlo error of `power`; 0 for a formula, whose error is of another kind.
    n_samples : tuple of int
        The size of each group.
    method : {"formula", "simulation"}
    """

    power: float
    standard_error: float
    n_samples: tuple[int, ...]
    method: str


def estimate_power(
    test: BaseCovTest,
    alternative: Any,
    n_samples: int | Sequence[int],
    *,
    method: str = "auto",
    distribution: str = "normal",
    n_simulations: int = 200,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> PowerEstimate:
    """The chance that `test` rejects when the truth is `alternative`.

    Parameters
    ----------
    test : estimator
        Any test of vector observations, with its level and options; it is not changed.
    alternative : array of shape (p, p), or a sequence of them
        The true correlation or covariance matrix; one per group if the test compares groups.
    n_samples : int or sequence of int
        The size of every group, or of each.
    method : {"auto", "formula", "simulation"}, default="auto"
        There are formulas for the asymptotic "frobenius" statistic of `CorrelationEqualityTest`,
        and the asymptotic "ratio" and "difference" of `CorrelationStructureTest`, on "normal" or
        "gamma" data. "auto" uses one where it exists. A simulation fits the test many times, so
        give a resampled test ``n_resamples=99``.
    distribution : str, default="normal"
        Of the innovations: "normal", "gamma", or Student's, as in "t5" or "multivariate-t8".
    n_simulations : int, default=200
    random_state : int, Generator, RandomState or None, default=None
        Seeds the simulated data and their resamples.
    n_jobs : int, default=None
        Workers for the simulations.

    Returns
    -------
    PowerEstimate

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import CorrelationEqualityTest
    >>> from covhyp.power import estimate_power
    >>> test = CorrelationEqualityTest("frobenius", calibration="asymptotic")
    >>> matrices = [np.eye(100), 0.96 * np.eye(100) + 0.04]
    >>> round(estimate_power(test, matrices, 100).power, 1)
    0.9
    """
    plan = _Plan(test, alternative, method, distribution, n_simulations, random_state, n_jobs)
    sizes = plan.per_group(n_samples, "n_samples")
    for size in sizes:
        check_integer("n_samples", size, test._min_rows)
    return plan.report(tuple(int(size) for size in sizes))


def required_sample_size(
    test: BaseCovTest,
    alternative: Any,
    power: float = 0.8,
    *,
    ratios: Sequence[float] | None = None,
    max_samples: int = 10_000,
    method: str = "auto",
    distribution: str = "normal",
    n_simulations: int = 200,
    random_state: RandomState = None,
    n_jobs: int | None = None,
) -> PowerEstimate:
    """The smallest groups at which `test` has the wanted power against `alternative`.

    The search doubles the size and then bisects, from 10 rows in the smallest group up. A
    simulated search stops within 5% of the size, which is finer than its Monte Carlo error.

    Parameters
    ----------
    test, alternative
        As for `estimate_power`.
    power : float, default=0.8
    ratios : sequence of float, optional
        The relative sizes of the groups; equal by default.
    max_samples : int, default=10000
        The most rows to try in the smallest group.
    method, distribution, n_simulations, random_state, n_jobs
        As for `estimate_power`.

    Returns
    -------
    PowerEstimate
        The sizes, and the power there.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import CorrelationStructureTest
    >>> from covhyp.power import required_sample_size
    >>> test = CorrelationStructureTest(statistic="difference", calibration="asymptotic")
    >>> required_sample_size(test, 0.98 * np.eye(100) + 0.02, power=0.9).n_samples
    (204,)
    """
    plan = _Plan(test, alternative, method, distribution, n_simulations, random_state, n_jobs)
    check_between("power", power, test.alpha, 1)
    check_integer("max_samples", max_samples, _LEAST_SIZE)
    shares = plan.per_group(1 if ratios is None else ratios, "ratios")
    for share in shares:
        check_between("ratios", share, 0, np.inf)

    def sizes(n: int) -> tuple[int, ...]:
        return tuple(int(np.ceil(n * share / min(shares) - 1e-9)) for share in shares)

    low, high = _LEAST_SIZE - 1, min(_FIRST_GUESS, max_samples)
    while (reached := plan.run(sizes(high))[0]) < power:
        if high == max_samples:
            raise ValueError(
                f"With max_samples={max_samples:,} the power is only {reached:.2f}. Raise it, or "
                "check that the alternative breaks the null hypothesis."
            )
        low, high = high, min(2 * high, max_samples)
    while high - low > (1 if plan.formula else max(1, high // 20)):
        middle = (low + high) // 2
        low, high = (low, middle) if plan.run(sizes(middle))[0] >= power else (middle, high)
    return plan.report(sizes(high))


class _Plan:
    """A test and an alternative, ready to be tried at any sample sizes."""

    def __init__(
        self,
        test: BaseCovTest,
        alternative: Any,
        method: str,
        distribution: str,
        n_simulations: int,
        random_state: RandomState,
        n_jobs: int | None,
    ) -> None:
        if not isinstance(test, BaseCovTest):
            raise TypeError(f"test must be a covhyp test, such as BoxMTest(); got {test!r}.")
        test._check_parameters()
        check_choice("method", method, ("auto", "formula", "simulation"))
        check_integer("n_simulations", n_simulations, 2)
        check_seed(random_state)
        self._test, self._distribution, self._n_jobs = test, distribution, n_jobs
        self._matrices = _read_matrices(alternative, test)
        self.formula = (
            None if method == "simulation" else _formula(test, self._matrices, distribution)
        )
        if method == "formula" and self.formula is None:
            raise ValueError(
                "There are formulas only for Pearson's 'frobenius', 'ratio' and 'difference' with "
                "calibration='asymptotic', on 'normal' or 'gamma' data. Use method='simulation'."
            )
        # Every size sees the same seeds, which keeps the simulated power nearly monotone.
        self._seeds = draw_seeds(random_state, n_simulations).tolist()
        self.run = cache(self._run)

    def per_group(self, values: Any, name: str) -> list[Any]:
        count = len(self._matrices)
        if np.ndim(values) and len(values) != count:
            raise ValueError(f"{name} has {len(values)} values for {count} group(s).")
        return list(values) if np.ndim(values) else [values] * count

    def report(self, sizes: tuple[int, ...]) -> PowerEstimate:
        power, doubts = self.run(sizes)
        if self.formula is not None:
            return PowerEstimate(power, 0.0, sizes, "formula")
        if 2 * len(doubts) > len(self._seeds):
            warn(
                "The test warned on most of the simulated data, so its power may be owed to too "
                f"large a size. {Counter(doubts).most_common(1)[0][0]}",
                CalibrationWarning,
            )
        error = float(np.sqrt(power * (1 - power) / len(self._seeds)))
        return PowerEstimate(power, error, sizes, "simulation")

    def _run(self, sizes: tuple[int, ...]) -> tuple[float, list[str]]:
        """The power, and a calibration warning from each simulation that gave one."""
        if self.formula is not None:
            return self.formula(sizes), []
        roots = [symmetric_root(matrix) for matrix in self._matrices]
        outcomes = Parallel(self._n_jobs)(
            delayed(_simulate)(self._test, roots, sizes, self._distribution, seed)
            for seed in self._seeds
        )
        rejections, doubts = zip(*outcomes, strict=True)
        return float(np.mean(rejections)), [doubt for doubt in doubts if doubt]


def _simulate(
    test: BaseCovTest, roots: list[FloatArray], sizes: tuple[int, ...], kind: str, seed: int
) -> tuple[bool, str]:
    *streams, resampling = np.random.default_rng(seed).spawn(len(roots) + 1)
    blocks = [
        innovations(rng, (n, len(root)), kind) @ root
        for rng, n, root in zip(streams, sizes, roots, strict=True)
    ]
    quick = {"support": None, "pairwise": False, "verbose": 0, "n_jobs": None}
    options = quick | {"random_state": resampling}
    test = clone(test)
    test.set_params(**{name: options[name] for name in options.keys() & test.get_params().keys()})
    with warnings.catch_warnings(record=True, action="always") as caught:
        test.fit(np.vstack(blocks), np.repeat(np.arange(len(sizes)), sizes))
    doubts = [str(item.message) for item in caught if item.category is CalibrationWarning]
    return test.reject_, doubts[0] if doubts else ""


def _read_matrices(alternative: Any, test: BaseCovTest) -> FloatArray:
    wanted = (
        "a square matrix for each of 2 or more groups"
        if test._compares_groups
        else "one square matrix"
    )
    problem = f"For {type(test).__name__}, alternative must be {wanted}"
    try:
        matrices = np.array(alternative, dtype=np.float64, ndmin=3)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{problem}, of numbers and all of one shape.") from error
    square = matrices.ndim == 3 and matrices.shape[1] == matrices.shape[2] > 1
    if not square or (len(matrices) > 1) != test._compares_groups:
        raise ValueError(f"{problem}; got shape {np.shape(alternative)}.")
    for matrix in matrices:
        if not np.isfinite(matrix).all() or (matrix.diagonal() <= 0).any():
            raise ValueError("The alternative must be finite, with a positive diagonal.")
        correlation = _correlation(matrix)
        if not np.allclose(correlation, correlation.T):
            raise ValueError("The alternative is not symmetric.")
        require_correlation(
            correlation, np.linalg.eigvalsh(correlation)[0], "The standardised alternative"
        )
    return matrices


def _correlation(covariance: FloatArray) -> FloatArray:
    scale = np.sqrt(covariance.diagonal())
    return covariance / np.outer(scale, scale)


def _formula(
    test: BaseCovTest, matrices: FloatArray, distribution: str
) -> Callable[[tuple[int, ...]], float] | None:
    """The power as a function of the sizes, where the papers give one."""
    if test.calibration != "asymptotic" or distribution not in _KURTOSIS:
        return None

    def populations() -> list[formulas.Population]:
        return [formulas.population(_correlation(m), _KURTOSIS[distribution]) for m in matrices]

    if isinstance(test, CorrelationEqualityTest):
        if (test.statistic, test.method) == ("frobenius", "pearson"):
            groups = populations()
            return lambda sizes: formulas.equality_power(groups, sizes, test.alpha)
    elif isinstance(test, CorrelationStructureTest) and test.statistic in ("ratio", "difference"):
        (truth,), p, statistic = populations(), matrices.shape[1], test.statistic
        form = linear_form(test.structure, p, None) or (np.eye(p), np.empty((0, p, p)))
        model = restrict(form, np.ones(p, dtype=bool))
        if not len(model.bases):
            require_correlation(
                model.offset, np.linalg.eigvalsh(model.offset)[0], "The null matrix"
            )
        return lambda sizes: formulas.structure_power(truth, model, sizes[0], statistic, test.alpha)
    return None
