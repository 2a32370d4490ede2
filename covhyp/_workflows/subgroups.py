"""Which groups of variables differ."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from covhyp._base.edges import membership, read_variable_groups
from covhyp._base.entry_test import EntryTest
from covhyp._base.parameters import check_choice
from covhyp._core.blocks import Blocks, BlockStatistics
from covhyp._core.engine import Resampler
from covhyp._core.entries import Entries
from covhyp._core.memory import require_memory
from covhyp._core.pvalues import joint_scores, stepdown_pvalues, tied_below
from covhyp._core.support import augment
from covhyp._core.threads import one_blas_thread
from covhyp._core.types import FloatArray

# The paper's rule computes every union for every resample, so its cost grows with the square.
_MOST_UNIONS = 2000


def identify_subgroups(
    test: EntryTest,
    X: Any,
    y: Any = None,
    *,
    variable_groups: Any,
    between: bool = True,
    rule: str = "fwer",
    groups: Any = None,
) -> pd.DataFrame:
    """Say which groups of variables, and which blocks between them, depart from the null.

    Each block gets the multi-threshold statistic of its own entries, at the thresholds of the
    whole matrix (Chen, Guo and Qiu 2023, hypotheses 4.3). All share one set of resamples.

    Parameters
    ----------
    test : a test with a support
        Supplies the hypothesis, the resampling, `alpha` and `max_fdp`. It is cloned.
    X, y, groups
        As for ``test.fit``.
    variable_groups : mapping, Series or sequence
        Each group's variables (groups may overlap), or each variable's group.
    between : bool, default=True
        Also test the block between each two groups.
    rule : {"fwer", "step-down"}, default="fwer"
        "fwer" holds the chance of any false rejection at `alpha`, by Westfall and Young's
        step-down. "step-down" is the paper's: it tests unions of blocks and then augments by
        `max_fdp`, and has no such guarantee.

    Returns
    -------
    DataFrame
        A row per block, strongest first: `group_1`, `group_2`, `n_pairs`, `statistic`, `pvalue`,
        `pvalue_adjusted` and `reject`.

    Examples
    --------
    >>> import numpy as np
    >>> from covhyp import AdaptiveCovarianceTest, identify_subgroups
    >>> X, Y = np.random.default_rng(0).normal(size=(2, 100, 30))
    >>> Y[:, :10] += Y[:, :1]
    >>> test = AdaptiveCovarianceTest(random_state=0)
    >>> table = identify_subgroups(test, X, Y, variable_groups=np.repeat(["a", "b", "c"], 10))
    >>> table.loc[0, ["group_1", "group_2", "pvalue_adjusted"]].tolist()
    ['a', 'a', np.float64(0.001)]
    """
    if not isinstance(test, EntryTest):
        raise TypeError(
            f"test must be a covhyp test with a support, such as AdaptiveCovarianceTest(); "
            f"got {test!r}."
        )
    check_choice("rule", rule, ("fwer", "step-down"))
    test = clone(test).set_params(support="fwer")
    with one_blas_thread():
        sample, experiment = test._prepare(X, y, groups)
        entries = experiment.observed.entries
        if experiment.null is None or entries is None:
            raise ValueError(
                "Sub-groups need resamples: the limit does not hold for small blocks. "
                "Use a calibration other than 'asymptotic'."
            )
        members = read_variable_groups(variable_groups, test._entry_names(sample))
        count = len(members)
        require_memory(
            64 * (test.n_resamples + 1) * (count * (count + 1) // 2 if between else count),
            f"Resampling the blocks of {count:,} groups of variables",
            "Set between=False, or give fewer groups.",
        )
        first, second = np.triu_indices(count) if between else np.diag_indices(count)
        member = membership(members, entries.n_features)
        # A group of one variable has no pair to test unless the diagonal counts.
        tested = Blocks(member, first, second).sizes(entries.family.diagonal) > 0
        if not tested.any():
            raise ValueError("No group of variables holds a pair. Give groups of two or more.")
        blocks = Blocks(member, first[tested], second[tested])
        statistics = BlockStatistics(
            blocks, blocks.sizes(entries.family.diagonal), experiment.levels, experiment.null
        )
        resampler = test._resampler(experiment)
        values = _with_resamples(statistics, entries, resampler)
        if rule == "fwer":
            adjusted = stepdown_pvalues(joint_scores(values, standardised=True))
        else:
            adjusted = _by_unions(statistics, values[0], entries, resampler, test.max_fdp)

    labels = np.fromiter(members, dtype=object, count=count)
    table = pd.DataFrame(
        {
            "group_1": labels[blocks.first],
            "group_2": labels[blocks.second],
            "n_pairs": statistics.n_entries,
            "statistic": values[0],
            "pvalue": _pvalues(values),
            "pvalue_adjusted": adjusted,
            "reject": adjusted <= test.alpha,
        }
    )
    order = np.lexsort((-values[0], table["pvalue"], adjusted))
    return table.iloc[order].reset_index(drop=True)


def _with_resamples(
    statistics: BlockStatistics, entries: Entries, resampler: Resampler
) -> FloatArray:
    assert statistics.null is not None
    resampled = resampler.map(statistics, statistics.null.batch_size)
    return np.concatenate([statistics.of(entries), *resampled])


def _pvalues(values: FloatArray) -> FloatArray:
    return (values >= tied_below(values[0])).mean(axis=0)


def _by_unions(
    statistics: BlockStatistics,
    observed: FloatArray,
    entries: Entries,
    resampler: Resampler,
    max_fdp: float,
) -> FloatArray:
    if observed.size > _MOST_UNIONS:
        raise ValueError(
            f"rule='step-down' handles up to {_MOST_UNIONS:,} blocks, but there are "
            f"{observed.size:,}. Use rule='fwer', or between=False."
        )
    order = np.argsort(-observed, kind="stable")
    sizes = statistics.blocks.union_sizes(order, entries.family.diagonal)
    unions = replace(statistics, n_entries=sizes, order=order)
    pvalues = np.maximum.accumulate(_pvalues(_with_resamples(unions, entries, resampler)))
    return augment(pvalues, max_fdp)[np.argsort(order)]
