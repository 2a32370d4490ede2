"""What the figures read from a fitted test."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from covhyp._base.base import BaseCovTest
from covhyp._base.edges import edge_table, read_variable_groups
from covhyp._base.entry_test import EntryTest
from covhyp._base.parameters import check_choice
from covhyp._base.tables import Names
from covhyp._core.types import BoolArray, FloatArray, IntArray
from covhyp.plotting._style import short


@dataclass(frozen=True)
class Pairs:
    """The pairs that a test kept, strongest first; the first `n_selected` are its support."""

    row: IntArray
    col: IntArray
    z: FloatArray
    n_selected: int
    complete: bool
    names: Names
    rule: str
    meaning: str
    signs: tuple[str, str]

    def take(self, positions: IntArray) -> "Pairs":
        """Some of the pairs; `positions` ascend."""
        return replace(
            self,
            row=self.row[positions],
            col=self.col[positions],
            z=self.z[positions],
            n_selected=int(np.searchsorted(positions, self.n_selected)),
        )

    def matrices(self, variables: IntArray) -> tuple[FloatArray, BoolArray]:
        """z, NaN where it is not known, and the support, among some variables."""
        place = np.full(len(self.names), -1)
        place[variables] = np.arange(variables.size)
        among = np.flatnonzero((place[self.row] >= 0) & (place[self.col] >= 0))
        i, j = place[self.row[among]], place[self.col[among]]
        z = np.full((variables.size, variables.size), np.nan)
        support = np.zeros(z.shape, dtype=bool)
        z[i, j] = z[j, i] = self.z[among]
        support[i, j] = support[j, i] = among < self.n_selected
        return z, support


def _fitted_test(estimator: Any) -> BaseCovTest:
    test = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    if not isinstance(test, BaseCovTest):
        raise TypeError(
            f"Expected a covhyp test, or a Pipeline that ends in one; got {type(test).__name__}."
        )
    check_is_fitted(test)
    return test


def _with_support(estimator: Any) -> EntryTest:
    test = _fitted_test(estimator)
    if not isinstance(test, EntryTest):
        raise TypeError(
            f"{type(test).__name__} has no statistic for each pair. Use a test that has a "
            "support, such as AdaptiveCovarianceTest."
        )
    if not hasattr(test, "edges_"):
        raise ValueError("This figure needs the pairs, but the test was fitted with support=None.")
    return test


def ranked_pairs(estimator: Any) -> Pairs:
    """Every pair that the test kept."""
    test = _with_support(estimator)
    ranking, classes = test._fitted_ranking(), getattr(test, "classes_", None)
    z = edge_table(ranking, np.ones(ranking.scores.size), test._names, classes)["z"].to_numpy()
    if classes is None:
        meaning, signs = "z: estimate \u2212 null", ("above the null", "below the null")
    elif len(classes) == 2:
        first, second = (f"group {c}" if str(c) in "01" else short(c) for c in classes)
        meaning = f"z: {first} \u2212 {second}"
        signs = (f"higher in {first}", f"higher in {second}")
    else:
        meaning, signs = f"z: spread among {len(classes)} groups", ("differs among the groups", "")
    return Pairs(
        ranking.row,
        ranking.col,
        z,
        len(test.edges_),
        ranking.complete,
        test._names,
        str(test._rule),
        meaning,
        signs,
    )


def groups_of(variable_groups: Any, names: Names, shown: IntArray) -> pd.Categorical | None:
    """The group of each variable shown: the first, where groups overlap."""
    if variable_groups is None:
        return None
    groups = read_variable_groups(variable_groups, names)
    codes = np.full(len(names), -1)
    for code, members in reversed(list(enumerate(groups.values()))):
        codes[members] = code
    return pd.Categorical.from_codes(codes[shown], pd.Index(list(groups), tupleize_cols=False))


def counts_by_group(estimator: Any, variable_groups: Any) -> tuple[pd.DataFrame, str]:
    """The selected pairs by group of variables, and the rule that selected them."""
    test = _with_support(estimator)
    return test.count_edges(variable_groups), str(test._rule)


def null_draws(estimator: Any, component: str | None) -> tuple[FloatArray, float, float, str]:
    """The resampled statistics, the observed one, its p-value and its name."""
    test = _fitted_test(estimator)
    if test.null_distribution_ is None:
        raise ValueError(
            f"The {test.calibration_} calibration draws no resamples, so there is no null "
            "distribution to show. Fit with a resampled calibration."
        )
    if component is None:
        return test.null_distribution_, test.statistic_, test.pvalue_, test._statistic_name
    if not hasattr(test, "components_"):
        raise ValueError("This test has a single statistic, so leave component as None.")
    check_choice("component", component, list(test.components_.index))
    values, pvalue = test._component_values[component], test.components_["pvalue"][component]
    return values[1:], float(values[0]), float(pvalue), f"{component} statistic"


def threshold_curve(estimator: Any) -> tuple[FloatArray, FloatArray, float | None]:
    """The levels s, the standardised statistic at each, and the resampled critical value."""
    test = _with_support(estimator)
    ranking = test._fitted_ranking()
    scores, family, levels = ranking.scores, ranking.family, ranking.levels
    values = levels.curve(scores[None], family, family.n_entries)[0]
    thresholds, values = scores[np.isfinite(values)], values[np.isfinite(values)]
    if not values.size:  # the statistic then takes the highest level
        thresholds = np.array([levels.ceiling(family)])
        values = levels.statistic(np.append(scores, 0)[None], family)
    # The inverse of `Family.threshold`, which has the paper's form only for two groups.
    paper_scale = thresholds if family.df == 1 else special.chdtri(1, family.pvalues(thresholds))
    critical = None
    if ranking.null is not None:
        draws = np.sort(ranking.null.thresholded)
        if allowed := int(test.alpha * (draws.size + 1) + 1e-9):
            critical = float(draws[-allowed])
    return paper_scale[::-1] / (4 * family.log_p), values[::-1], critical
