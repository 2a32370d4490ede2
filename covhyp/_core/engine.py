"""The one resampling engine: seeded batches, run through joblib, returned in order."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from tqdm.auto import tqdm

from covhyp._core.threads import one_blas_thread
from covhyp._core.types import IntArray

Result = TypeVar("Result")
Streams = Sequence[np.random.Generator]
RandomState = int | np.random.Generator | np.random.RandomState | None

_RESAMPLES_PER_TASK = 16


def draw_seeds(random_state: RandomState, count: int) -> IntArray:
    """Independent seeds, from anything that scikit-learn or NumPy takes as a random state."""
    top = np.iinfo(np.int64).max
    if isinstance(random_state, np.random.RandomState):
        return random_state.randint(top, size=count, dtype=np.int64)
    return np.random.default_rng(random_state).integers(top, size=count)


@dataclass
class _Job(Generic[Result]):
    task: Callable[[Streams], Result]
    batch_size: int


def _run_chunk(job: _Job[Result], seeds: IntArray) -> list[Result]:
    results = []
    with one_blas_thread():
        for start in range(0, seeds.size, job.batch_size):
            batch = seeds[start : start + job.batch_size].tolist()
            results.append(job.task([np.random.default_rng(seed) for seed in batch]))
    return results


@dataclass(frozen=True)
class Resampler:
    """Each resample has its own seed, and batches never depend on the workers."""

    seeds: IntArray
    n_jobs: int | None = None
    verbose: int = 0

    def map(
        self, task: Callable[[Streams], Result], batch_size: int
    ) -> Generator[Result, None, None]:
        """Yield `task(streams)` for each batch of resamples. Close the generator to stop."""
        step = batch_size * -(-_RESAMPLES_PER_TASK // batch_size)
        chunks = [self.seeds[start : start + step] for start in range(0, self.seeds.size, step)]
        job = _Job(task, batch_size)
        if effective_n_jobs(self.n_jobs) == 1:
            results = (_run_chunk(job, chunk) for chunk in chunks)
        else:
            results = Parallel(self.n_jobs, prefer="threads", return_as="generator")(
                delayed(_run_chunk)(job, chunk) for chunk in chunks
            )
        bar = tqdm(total=self.seeds.size, unit="resample", disable=not self.verbose)
        with bar, closing(results):
            for chunk, result in zip(chunks, results, strict=True):
                bar.update(chunk.size)
                yield from result
