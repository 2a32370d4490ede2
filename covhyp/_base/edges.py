"""The tables that users report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from covhyp._base.messages import listing
from covhyp._base.tables import Names
from covhyp._core.pvalues import SMALLEST
from covhyp._core.ranking import Ranking
from covhyp._core.support import entry_pvalues
from covhyp._core.types import FloatArray, IntArray

CHANGES = ("positively enhanced", "negatively enhanced", "decreased in strength", "sign changed")


def edge_table(
    ranking: Ranking, adjusted: FloatArray, names: Names, classes: Sequence[Any] | None
) -> pd.DataFrame:
    """A row for each of the leading entries that have an `adjusted` p-value."""
    count = adjusted.size
    row, col, scores = ranking.row[:count], ranking.col[:count], ranking.scores[:count]
    estimates = ranking.estimates[:, :count]
    titles = ["estimate", "null"] if classes is None else [f"estimate_{c}" for c in classes]
    table: dict[str, Any] = {"feature_1": names[row], "feature_2": names[col]}
    table |= dict(zip(titles, estimates, strict=True))
    if len(estimates) == 2:
        table["difference"] = estimates[0] - estimates[1]
        table["z"] = np.copysign(np.sqrt(scores), table["difference"])
    else:
        table["difference"] = np.ptp(estimates, axis=0)
        table["z"] = -special.ndtri(np.maximum(ranking.family.pvalues(scores), SMALLEST) / 2)
    table |= {"pvalue": entry_pvalues(ranking)[:count], "pvalue_adjusted": adjusted}
    if len(estimates) == 2:
        table["change"] = _changes(*(estimates[::-1] if classes is None else estimates))
    return pd.DataFrame(table | {"i": row.astype(np.int64), "j": col.astype(np.int64)})


def _changes(before: FloatArray, after: FloatArray) -> pd.Categorical:
    """The categories of Chen, Guo and Qiu's table 4, with changes of sign set apart."""
    cases = [np.sign(before) * np.sign(after) < 0, np.abs(after) < np.abs(before), after < 0]
    return pd.Categorical.from_codes(np.select(cases, [3, 2, 1], 0), CHANGES)


def adjacency(edges: pd.DataFrame, n_features: int) -> sparse.csr_array:
    i, j = edges["i"].to_numpy(), edges["j"].to_numpy()
    position = np.r_[i, j[i != j]], np.r_[j, i[i != j]]
    return sparse.csr_array((np.ones(position[0].size, bool), position), (n_features, n_features))


def degree_table(edges: pd.DataFrame, names: Names) -> pd.DataFrame:
    i, j = edges["i"].to_numpy(), edges["j"].to_numpy()
    table = pd.DataFrame(
        {
            "degree": np.bincount(np.r_[i[i != j], j[i != j]], minlength=names.size),
            "variance_selected": np.bincount(i[i == j], minlength=names.size) > 0,
        },
        index=pd.Index(names, name="feature", tupleize_cols=False),
    )
    return table.sort_values("degree", ascending=False, kind="stable")


def read_variable_groups(variable_groups: Any, names: Names) -> dict[Any, IntArray]:
    """The sorted positions of each group's variables.

    Takes a mapping from each group to its variables (names or positions), a mapping or Series
    from each variable to its group, or a label for each variable in order.
    """
    position = {name: i for i, name in enumerate(names)}
    given = variable_groups
    if isinstance(given, Mapping) and all(pd.api.types.is_list_like(v) for v in given.values()):
        found = {group: _members(group, members, position) for group, members in given.items()}
    else:
        by_name = isinstance(given, Mapping) or (
            isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex)
        )
        labels = pd.Series([given.get(name) for name in names] if by_name else list(given))
        if len(labels) != names.size:
            raise ValueError(
                f"variable_groups has {len(labels)} labels for {names.size} variables. Give one "
                "for each, or a mapping from each group to its variables."
            )
        found = dict(labels.groupby(labels).indices)
    if not found:
        raise ValueError(
            f"variable_groups names none of the variables, which are {listing(names, 4)}."
        )
    return found


def _members(group: Any, members: Any, position: dict[Any, int]) -> IntArray:
    def find(member: Any) -> int:
        whole = isinstance(member, int | np.integer) and not isinstance(member, bool)
        return position.get(member, member if whole and 0 <= member < len(position) else -1)

    members = list(members)
    if unknown := [member for member in members if find(member) < 0]:
        raise ValueError(
            f"Variable group {group!r} names variables that are not in the data: "
            f"{listing(unknown)}. Keep only those that are."
        )
    if not members:
        raise ValueError(f"Variable group {group!r} is empty. Drop it.")
    return np.unique([find(member) for member in members])


def membership(groups: Mapping[Any, IntArray], n_features: int) -> sparse.csr_array:
    """Ones where a variable (row) is in a group (column)."""
    rows = np.concatenate(list(groups.values()))
    cols = np.repeat(np.arange(len(groups)), [members.size for members in groups.values()])
    return sparse.csr_array((np.ones(rows.size, np.int64), (rows, cols)), (n_features, len(groups)))


def block_counts(edges: pd.DataFrame, groups: Mapping[Any, IntArray], p: int) -> pd.DataFrame:
    """The number of distinct selected pairs with one variable in each of two groups."""
    member = membership(groups, p)
    first, second = member[edges["i"].to_numpy()], member[edges["j"].to_numpy()]
    one_way, both = (first.T @ second).toarray(), first.multiply(second)
    # A pair that lies in both groups would count from either end.
    counts = one_way + one_way.T - (both.T @ both).toarray()
    return pd.DataFrame(counts, index=list(groups), columns=list(groups))
