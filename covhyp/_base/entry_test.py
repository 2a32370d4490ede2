"""The base class of tests that can say which entries are responsible."""

import warnings
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from covhyp._base import edges
from covhyp._base.base import BaseCovTest
from covhyp._base.messages import listing, warn
from covhyp._base.parameters import check_between, check_choice, estimator
from covhyp._base.sample import Sample, require_rows
from covhyp._base.tables import Names, n_dimensions, positions_of
from covhyp._core.analysis import Analysis
from covhyp._core.entries import Entries
from covhyp._core.memory import require_memory
from covhyp._core.ranking import Ranking, estimates_at
from covhyp._core.support import RULES, Rule, select
from covhyp._core.types import BoolArray
from covhyp.exceptions import DataWarning

_SHOWN = 10


@estimator
class EntryTest(BaseCovTest):
    """A test with a support.

    Attributes
    ----------
    edges_ : DataFrame
        A row per selected pair, strongest first: see `get_edges`. Absent with ``support=None``.
    """

    support: str | None = "fdr"
    max_fdp: float = 0.1
    tau: float = 4.0

    # With metadata routing, `Pipeline.score` always offers this, and fails unless it is declared.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    @property
    def support_(self) -> BoolArray:
        """The symmetric boolean (p, p) array of the selected pairs, built when read."""
        return self.get_support()

    def get_edges(
        self,
        rule: str | None = None,
        *,
        alpha: float | None = None,
        max_fdp: float | None = None,
        tau: float | None = None,
    ) -> pd.DataFrame:
        """The selected pairs under any rule and level, without new resamples.

        Parameters
        ----------
        rule : {"fdr", "fwer", "fdp", "step-down", "threshold"}, optional
        alpha, max_fdp, tau : float, optional
            What is not given stays as it was in the fit.

        Returns
        -------
        DataFrame
            `feature_1` and `feature_2`; each group's `estimate_<label>` (one sample: `estimate`
            and `null`); their `difference`, first minus second, and its signed `z` (three or
            more groups: the range, and an unsigned z); `pvalue`; `pvalue_adjusted`, the least
            `alpha` that selects the pair (for "threshold", the family-wise p-value); the kind
            of `change` from the first group to the second, or from the null to the estimate;
            and the positions `i` <= `j`.
        """
        ranking = self._fitted_ranking()
        chosen = _rule(
            self._rule.name if rule is None else rule,
            self._rule.alpha if alpha is None else alpha,
            self._rule.max_fdp if max_fdp is None else max_fdp,
            self._rule.tau if tau is None else tau,
        )
        return self.edges_.copy() if chosen == self._rule else self._select(ranking, chosen)

    def get_support(
        self,
        rule: str | None = None,
        *,
        alpha: float | None = None,
        max_fdp: float | None = None,
        tau: float | None = None,
        sparse: bool = False,
    ) -> BoolArray | sparse.csr_array:
        """The pairs of `get_edges` as a symmetric boolean matrix, dense or SciPy sparse."""
        table = self.get_edges(rule, alpha=alpha, max_fdp=max_fdp, tau=tau)
        p = self._names.size
        matrix = edges.adjacency(table, p)
        if sparse:
            return matrix
        require_memory(p**2, "A dense support", "Use edges_, or get_support(sparse=True).")
        return matrix.toarray()

    def get_degrees(self, rule: str | None = None, **levels: float) -> pd.DataFrame:
        """The variables, ranked by their number of selected partners; options as `get_edges`."""
        return edges.degree_table(self.get_edges(rule, **levels), self._names)

    def count_edges(
        self,
        variable_groups: Any,
        rule: str | None = None,
        *,
        change: str | None = None,
        **levels: float,
    ) -> pd.DataFrame:
        """Count the selected pairs within and between groups of variables.

        Parameters
        ----------
        variable_groups : mapping, Series or sequence
            Each group's variables (groups may overlap), or each variable's group.
        rule, **levels
            As for `get_edges`.
        change : str, optional
            Count only one kind: "positively enhanced", "negatively enhanced",
            "decreased in strength" or "sign changed".

        Returns
        -------
        DataFrame
            Symmetric, with a row and a column per group.
        """
        table = self.get_edges(rule, **levels)
        if change is not None:
            check_choice("change", change, edges.CHANGES)
            if "change" not in table:
                raise ValueError("The kind of change is defined for two groups, not for more.")
            table = table[table["change"] == change]
        groups = edges.read_variable_groups(variable_groups, self._names)
        return edges.block_counts(table, groups, self._names.size)

    def score(self, X: Any, y: Any = None) -> float:
        """How well the fitted departure from the null predicts that of new data.

        This is the drop in squared error, summed over the selected pairs, from predicting the
        new departure by the fitted one and not by zero. Larger is better; an empty support
        scores 0. With three or more groups it is summed over the pairs of groups. The p-value
        plays no part.
        """
        ranking, count = self._fitted_ranking(), len(self.edges_)
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            sample = self._read(X, y, None)
        if sample.classes is not None and n_dimensions(y) > 1 and len(self.classes_) == 2:
            sample = replace(sample, classes=self.classes_)
        sample = self._like_fitted(sample)
        require_rows(sample, 2, "score")
        if count == 0:
            return 0.0
        new = estimates_at(self._entries(sample), ranking.row[:count], ranking.col[:count])
        fitted = ranking.estimates[:, :count]
        new, fitted = new - new.mean(axis=0), fitted - fitted.mean(axis=0)
        return float(len(new) * np.sum(fitted * (2 * new - fitted)))

    def _entries(self, sample: Sample) -> Entries:
        """The entries of new data, for `score`; this must leave the fitted test as it is."""
        raise NotImplementedError

    def _entry_names(self, sample: Sample) -> Names:
        """The names of the variables whose pairs are tested."""
        return sample.names

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("support", self.support, (*RULES, None))
        _rule(self.support or RULES[0], self.alpha, self.max_fdp, self.tau)

    def _wants_support(self) -> bool:
        return self.support is not None

    def _store(self, sample: Sample, analysis: Analysis) -> None:
        super()._store(sample, analysis)
        self._ranking, self._names = analysis.ranking, self._entry_names(sample)
        if self._ranking is not None and self.support is not None:
            self._rule = _rule(self.support, self.alpha, self.max_fdp, self.tau)
            self.edges_ = self._select(self._ranking, self._rule)

    def _summary_lines(self) -> list[str]:
        lines = super()._summary_lines()
        if self._ranking is None:
            return lines
        count, total = len(self.edges_), self._ranking.family.n_entries
        lines += ["", f"support ({self._rule}): {count:,} of {total:,} pairs"]
        if count:
            top = self.edges_.head(_SHOWN).drop(columns=["difference", "pvalue", "i", "j"])
            top = top.drop(columns="change", errors="ignore")
            lines += top.to_string(index=False, float_format="{:.4g}".format).splitlines()
        return lines + [f"... and {count - _SHOWN:,} more"] * (count > _SHOWN)

    def _fitted_ranking(self) -> Ranking:
        check_is_fitted(self)
        if self._ranking is None:
            raise AttributeError("There is no support: the test was fitted with support=None.")
        return self._ranking

    def _select(self, ranking: Ranking, rule: Rule) -> pd.DataFrame:
        adjusted = select(ranking, rule)
        if not ranking.complete and adjusted.size == ranking.scores.size:
            warn(
                f"The rule selects more pairs than were kept; these are the strongest "
                f"{adjusted.size:,}. Use a stricter rule or level.",
                DataWarning,
            )
        return edges.edge_table(ranking, adjusted, self._names, getattr(self, "classes_", None))

    def _like_fitted(self, sample: Sample) -> Sample:
        """New data with the groups and the column order of the fit."""
        blocks = sample.blocks
        if sample.columns is not None and hasattr(self, "feature_names_in_"):
            order = positions_of(self.feature_names_in_, sample.columns, "X", "the fit")
            blocks = tuple(np.take(block, order, axis=1) for block in blocks)
            sample = replace(sample, blocks=blocks, columns=self.feature_names_in_)
        if sample.n_features != self.n_features_in_:
            raise ValueError(
                f"X has {sample.n_features} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        if sample.classes is not None and list(sample.classes) != list(self.classes_):
            raise ValueError(
                f"The test was fitted on the groups {listing(self.classes_)}, but these data hold "
                f"{listing(sample.classes)}. In cross-validation, use cv=StratifiedKFold() so that "
                "every fold has every group."
            )
        return sample


def _rule(name: str, alpha: float, max_fdp: float, tau: float) -> Rule:
    check_choice("rule", name, RULES)
    check_between("alpha", alpha, 0, 1)
    check_between("max_fdp", max_fdp, 0, 1, closed=True)
    check_between("tau", tau, 0, np.inf, closed=True)
    return Rule(name, alpha, max_fdp, tau)
