"""The one resampling engine: seeded batches, run through joblib, returned in order."""

from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from covhyp._core.dispatch import Job, Result, Streams, run_chunks
from covhyp._core.types import IntArray

RandomState = int | np.random.Generator | np.random.RandomState | None

_RESAMPLES_PER_TASK = 16


def draw_seeds(random_state: RandomState, count: int) -> IntArray:
    """Independent seeds, from anything that scikit-learn or NumPy takes as a random state."""
    top = np.iinfo(np.int64).max
    if isinstance(random_state, np.random.RandomState):
        return random_state.randint(top, size=count, dtype=np.int64)
    return np.random.default_rng(random_state).integers(top, size=count)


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
        results = run_chunks(Job(task, batch_size), chunks, self.n_jobs)
        bar = tqdm(total=self.seeds.size, unit="resample") if self.verbose else None
        try:
            for chunk, result in zip(chunks, results, strict=True):
                if bar is not None:
                    bar.update(chunk.size)
                yield from result
        finally:
            results.close()
            if bar is not None:
                bar.close()
