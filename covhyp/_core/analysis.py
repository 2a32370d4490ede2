"""Runs an experiment: reduces the data and each resample, and calibrates the statistics."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from covhyp._core.engine import Resampler, Streams
from covhyp._core.entries import SCREEN_FROM
from covhyp._core.experiment import Columns, Draws, Experiment, Null
from covhyp._core.family import Family
from covhyp._core.histogram import N_BINS
from covhyp._core.memory import keep_scratch_memory
from covhyp._core.pvalues import SMALLEST, joint_scores, resampled_pvalue
from covhyp._core.ranking import Leaders, NullSummary, Ranking, rank_entries
from covhyp._core.scan import Scan, sampled_variables, scan
from covhyp._core.thresholding import Levels
from covhyp._core.types import FloatArray, IntArray

# An early stop waits for this many resamples that reach the observed statistic.
_EXCEEDANCES_TO_STOP = 20
# At a false discovery rate of 5%, this puts about ten sampled null entries behind a decision.
_SAMPLED_PER_DECISION = 200


@dataclass(frozen=True)
class Analysis:
    """The outcome. `columns` holds every statistic: the data's value, then each resample's."""

    statistic: float
    pvalue: float
    null_distribution: FloatArray | None
    columns: Columns
    component_pvalues: dict[str, float]
    ranking: Ranking | None


class _Reduced(NamedTuple):
    statistics: dict[str, FloatArray]
    histogram: FloatArray | None = None
    beaten: tuple[IntArray, IntArray] | None = None


@dataclass(frozen=True)
class _Reducer:
    """Reduces a batch of data sets to a few numbers each."""

    reductions: frozenset[str]
    levels: Levels
    floor: float
    null: Null | None = None
    leaders: Leaders | None = None

    def __call__(self, streams: Streams) -> _Reduced:
        assert self.null is not None
        return self.reduce(self.null.draw(streams), streams[0])

    def reduce(self, draws: Draws, rng: np.random.Generator | None = None) -> _Reduced:
        statistics = dict(draws.statistics)
        if not self.reductions and self.leaders is None:
            return _Reduced(statistics)
        entries = draws.entries
        assert entries is not None
        total, counts = "mean" in self.reductions, self.leaders is not None
        found = scan(entries, self.floor, total=total, counts=counts, rng=rng)
        for name in self.reductions:
            statistics[name] = self._reduction(name, found, entries.family)
        if self.leaders is None:
            return _Reduced(statistics)
        statistics["_max"] = found.maximum
        if "threshold" in self.reductions and self.levels.level is None:
            statistics["_threshold"] = statistics["threshold"]
        else:
            multi_level = replace(self.levels, level=None)
            statistics["_threshold"] = multi_level.statistic(found.tail.scores, entries.family)
        return _Reduced(statistics, found.histogram, self.leaders.beaten_runs(found.tail))

    def _reduction(self, name: str, found: Scan, family: Family) -> FloatArray:
        if name == "threshold":
            return self.levels.statistic(found.tail.scores, family)
        return {"max": found.maximum, "mean": found.total / family.n_entries}[name]


def analyse(
    experiment: Experiment, resampler: Resampler, *, rank: bool, stop_above: float | None = None
) -> Analysis:
    """Run the experiment. `rank` prepares the support; `stop_above` allows an early stop."""
    keep_scratch_memory()
    entries, levels = experiment.observed.entries, experiment.levels
    reductions = frozenset(experiment.components) - frozenset(experiment.observed.statistics)
    floor = math.inf
    if entries is not None and "threshold" in reductions:
        floor = levels.floor(entries.family)
    reducer = _Reducer(reductions, levels, floor)
    observed = reducer.reduce(experiment.observed).statistics
    _require_numbers(observed, experiment.components, "these data")

    ranking = None
    if rank and entries is not None:
        ranking = rank_entries(entries, replace(levels, level=None))
    if experiment.null is None:
        return _by_limits(experiment, observed, ranking)

    reducer = replace(reducer, null=experiment.null)
    if ranking is not None and entries is not None:
        floor = min(floor, _support_floor(ranking, entries.n_features, resampler.seeds.size))
        reducer = replace(reducer, floor=floor, leaders=Leaders(ranking, entries.n_features, floor))
    return _by_resampling(experiment, observed, ranking, reducer, resampler, stop_above)


def _support_floor(ranking: Ranking, n_features: int, n_resamples: int) -> float:
    """The score above which the support needs every resampled entry exactly."""
    floor = ranking.levels.floor(ranking.family)
    if n_features <= SCREEN_FROM:
        # In a small family the step-down can get as far as the last few entries.
        return min(floor, float(special.chdtri(ranking.family.df, 0.1)))
    # Null scores may hardly ever reach the usual floor, as in small groups. The sample under
    # the floor must then not decide on the leading ranks, where it would see no null entry.
    share = (sampled_variables(n_features) / n_features) ** 2
    rank = math.ceil(_SAMPLED_PER_DECISION / (share * n_resamples))
    return min(floor, float(ranking.scores[: rank + 1].min(initial=floor)))


def _by_limits(experiment: Experiment, observed: Columns, ranking: Ranking | None) -> Analysis:
    pvalues = {}
    for name in experiment.components:
        value = float(observed[name][0])
        if name in experiment.limits:
            pvalue = experiment.limits[name](value)
        else:
            assert experiment.observed.entries is not None
            family = experiment.observed.entries.family
            if name == "max":
                pvalue = family.max_pvalue(value)
            else:
                pvalue = experiment.levels.pvalue(value, family)
        pvalues[name] = max(float(pvalue), SMALLEST)
    if experiment.combine is not None:
        statistic = float(experiment.combine(observed)[0])
        overall = max(float(experiment.limits["combined"](statistic)), SMALLEST)
    else:
        # Bonferroni, since the limits say nothing of how the components depend on each other.
        smallest = min(pvalues.values())
        overall = min(1.0, len(pvalues) * smallest)
        statistic = value if len(pvalues) == 1 else -math.log(smallest)
    return Analysis(statistic, overall, None, observed, pvalues, ranking)


def _by_resampling(
    experiment: Experiment,
    observed: Columns,
    ranking: Ranking | None,
    reducer: _Reducer,
    resampler: Resampler,
    stop_above: float | None,
) -> Analysis:
    assert experiment.null is not None
    batches: list[Columns] = []
    histogram = np.zeros(N_BINS)
    steps = np.zeros(reducer.leaders.size + 1 if reducer.leaders else 0, dtype=np.int64)
    done, checkpoint = 0, 2 * _EXCEEDANCES_TO_STOP
    with closing(resampler.map(reducer, experiment.null.batch_size)) as results:
        for reduced in results:
            batches.append(reduced.statistics)
            if reduced.histogram is not None and reduced.beaten is not None:
                histogram += reduced.histogram
                np.add.at(steps, reduced.beaten[0], 1)
                np.add.at(steps, reduced.beaten[1], -1)
            done += len(reduced.statistics[experiment.components[0]])
            if stop_above is not None and done >= checkpoint:
                # The bar only ever falls, which is what keeps the reported p-value valid.
                checkpoint = done * 3 // 2
                bar = max(stop_above, _EXCEEDANCES_TO_STOP / (done + 1))
                if _pvalue(_combine(experiment, _stack([observed, *batches]))) > bar:
                    break

    columns = _stack([observed, *batches])
    _require_numbers(columns, experiment.components, "a resample of these data")
    if ranking is not None:
        null = _stack(batches)
        summary = NullSummary(null["_max"], null["_threshold"], histogram, np.cumsum(steps)[:-1])
        ranking = replace(ranking, null=summary)
    combined = _combine(experiment, columns)
    pvalues = {name: _pvalue(columns[name]) for name in experiment.components}
    return Analysis(float(combined[0]), _pvalue(combined), combined[1:], columns, pvalues, ranking)


def _stack(batches: list[Columns]) -> Columns:
    names = [name for name in batches[0] if name in batches[-1]]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in names}


def _combine(experiment: Experiment, columns: Columns) -> FloatArray:
    if experiment.combine is not None:
        return experiment.combine(columns)
    if len(experiment.components) == 1:
        return columns[experiment.components[0]]
    statistics = np.column_stack([columns[name] for name in experiment.components])
    return joint_scores(statistics).max(axis=1)


def _pvalue(column: FloatArray) -> float:
    return float(resampled_pvalue(column[1:], column[0]))


def _require_numbers(columns: Columns, components: tuple[str, ...], where: str) -> None:
    for name in components:
        if not np.isfinite(columns[name]).all():
            raise ValueError(
                f"The {name} statistic is not defined on {where}: "
                "the groups have too few distinct rows."
            )
