"""The one resampling engine: seeded batches, run through joblib, returned in order."""

import threading
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import ThreadingBackend, get_active_backend
from tqdm import tqdm

from covhyp._core.memory import keep_scratch_memory
from covhyp._core.threads import Cancelled, cancelled_when, one_blas_thread, stop_if_cancelled
from covhyp._core.types import IntArray

Result = TypeVar("Result")
Streams = Sequence[np.random.Generator]
RandomState = int | np.random.Generator | np.random.RandomState | None

_RESAMPLES_PER_TASK = 16
# A run shorter than this gains less from threads than they cost.
_SERIAL_SECONDS = 0.25
_ATTEMPTS = 3


def draw_seeds(random_state: RandomState, count: int) -> IntArray:
    """Independent seeds, from anything that scikit-learn or NumPy takes as a random state."""
    top = np.iinfo(np.int64).max
    if isinstance(random_state, np.random.RandomState):
        return random_state.randint(top, size=count, dtype=np.int64)
    return np.random.default_rng(random_state).integers(top, size=count)


@dataclass(eq=False)
class _Job(Generic[Result]):
    task: Callable[[Streams], Result]
    batch_size: int

    def __sizeof__(self) -> int:
        # joblib sends a large argument to a Dask cluster once, and a small one with every task.
        return 2**20


def _run_chunk(job: _Job[Result], seeds: IntArray) -> list[Result]:
    keep_scratch_memory()
    results = []
    with one_blas_thread():
        for start in range(0, seeds.size, job.batch_size):
            stop_if_cancelled()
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
        results = self._dispatch(_Job(task, batch_size), chunks)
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

    def _dispatch(
        self, job: _Job[Result], chunks: list[IntArray]
    ) -> Generator[list[Result], None, None]:
        # NumPy releases the interpreter lock, and threads need no start-up and no copies.
        backend, configured = get_active_backend(prefer="threads")[0], get_active_backend()[1]
        n_jobs = self.n_jobs
        if n_jobs is None:
            n_jobs = backend.default_n_jobs if configured is None else configured
        if not isinstance(backend, ThreadingBackend):
            return _elsewhere(job, chunks, n_jobs, backend.supports_return_generator)
        if backend.effective_n_jobs(n_jobs) == 1 or len(chunks) == 1:
            return (_run_chunk(job, chunk) for chunk in chunks)
        return _in_threads(job, chunks, n_jobs)


def _in_threads(
    job: _Job[Result], chunks: list[IntArray], n_jobs: int
) -> Generator[list[Result], None, None]:
    # Try the first chunk here, and stay if it shows that the whole run is short.
    deadline = time.perf_counter() + _SERIAL_SECONDS / len(chunks)
    first = None
    with suppress(Cancelled), cancelled_when(lambda: time.perf_counter() > deadline):
        first = _run_chunk(job, chunks[0])
    if first is not None:
        short, chunks = time.perf_counter() <= deadline, chunks[1:]
        yield first
        if short:
            yield from (_run_chunk(job, chunk) for chunk in chunks)
            return

    ended, workers = threading.Event(), set()

    def work(chunk: IntArray) -> list[Result]:
        workers.add(threading.current_thread())
        with cancelled_when(ended.is_set):
            return _run_chunk(job, chunk)

    parallel = Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
    try:
        # Held here, a limit on a shared pool outlasts every worker.
        with one_blas_thread():
            yield from _closed_quietly(parallel(delayed(work)(chunk) for chunk in chunks))
    finally:
        ended.set()
        for worker in workers.copy() - {threading.current_thread()}:
            worker.join(timeout=10)


def _elsewhere(
    job: _Job[Result], chunks: list[IntArray], n_jobs: int, lazily: bool
) -> Generator[list[Result], None, None]:
    """On the backend that the user configured: processes, or a cluster."""
    done = 0
    for attempts_left in reversed(range(_ATTEMPTS)):
        parallel = Parallel(n_jobs, return_as="generator" if lazily else "list", batch_size=1)
        try:
            results = parallel(delayed(_run_chunk)(job, chunk) for chunk in chunks[done:])
            with closing(_closed_quietly(results)) as stream:
                for result in stream:
                    done += 1
                    yield result
            return
        except CancelledError:
            # A Dask worker died with the only copy of the data: send them again.
            if not attempts_left:
                raise


def _closed_quietly(
    results: Generator[Result, None, None] | list[Result],
) -> Generator[Result, None, None]:
    """joblib warns of unused tasks when a run ends early, which here is on purpose."""
    try:
        for result in results:  # noqa: UP028
            yield result
    except GeneratorExit:
        if not isinstance(results, list):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                results.close()
        raise
