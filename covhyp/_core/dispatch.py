"""Where resamples run: here if that is quick, or else on joblib's active backend.

That is processes by default. Threads need no start, but a resample is many short NumPy calls, and
handing the interpreter lock back and forth costs much of what a second thread gains.
"""

import math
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
from joblib.parallel import LokyBackend, ThreadingBackend, get_active_backend

from covhyp._core.memory import keep_scratch_memory
from covhyp._core.threads import Cancelled, cancelled_when, one_blas_thread, stop_if_cancelled
from covhyp._core.types import IntArray

Result = TypeVar("Result")
Streams = Sequence[np.random.Generator]

# A shorter run gains less than it costs to hand out, or to start processes for.
_SERIAL_SECONDS, _START_SECONDS = 0.25, 2.0
_IDLE_SECONDS = 300  # after which joblib ends its processes
_ATTEMPTS = 3


@dataclass
class _Processes:
    last_used: float = -math.inf
    forgone: float = 0.0  # seconds of runs that stayed here for want of running processes

    def least_seconds(self) -> float:
        """The shortest run worth sending. Several runs together may pay for a start."""
        if time.monotonic() < self.last_used + _IDLE_SECONDS:
            return _SERIAL_SECONDS
        return max(_SERIAL_SECONDS, _START_SECONDS - self.forgone)


_processes = _Processes()


@dataclass(eq=False)
class Job(Generic[Result]):
    task: Callable[[Streams], Result]
    batch_size: int

    def __sizeof__(self) -> int:
        # joblib sends a large argument to a Dask cluster once, and a small one with every task.
        return 2**20


def _run_chunk(job: Job[Result], seeds: IntArray) -> list[Result]:
    keep_scratch_memory()
    results = []
    with one_blas_thread():
        for start in range(0, seeds.size, job.batch_size):
            stop_if_cancelled()
            batch = seeds[start : start + job.batch_size].tolist()
            results.append(job.task([np.random.default_rng(seed) for seed in batch]))
    return results


def run_chunks(
    job: Job[Result], chunks: list[IntArray], n_jobs: int | None
) -> Generator[list[Result], None, None]:
    """The results of each chunk of seeds, in order. Close the generator to stop."""
    backend, configured = get_active_backend()
    if n_jobs is None:
        n_jobs = backend.default_n_jobs if configured is None else configured
    if not isinstance(backend, LokyBackend | ThreadingBackend):
        yield from _elsewhere(job, chunks, n_jobs, backend.supports_return_generator)
        return
    threads = isinstance(backend, ThreadingBackend)
    if len(chunks) > 1 and backend.effective_n_jobs(n_jobs) > 1:
        # Try the first chunk here, and stay if it shows that the whole run is short.
        limit = _SERIAL_SECONDS if threads else _processes.least_seconds()
        first, seconds = _try_here(job, chunks[0], limit / len(chunks))
        seconds *= len(chunks)
        if first is not None:
            yield first
            chunks = chunks[1:]
        if first is None or seconds > limit:
            if threads:
                yield from _in_threads(job, chunks, n_jobs)
            else:
                yield from _elsewhere(job, chunks, n_jobs, lazily=True)
                _processes.last_used, _processes.forgone = time.monotonic(), 0.0
            return
        _processes.forgone += seconds * (seconds > _SERIAL_SECONDS)
    yield from (_run_chunk(job, chunk) for chunk in chunks)


def _try_here(
    job: Job[Result], chunk: IntArray, seconds: float
) -> tuple[list[Result] | None, float]:
    """The results, unless they take longer than `seconds`, and the time taken."""
    start, results = time.perf_counter(), None
    with suppress(Cancelled), cancelled_when(lambda: time.perf_counter() > start + seconds):
        results = _run_chunk(job, chunk)
    return results, time.perf_counter() - start


def _in_threads(
    job: Job[Result], chunks: list[IntArray], n_jobs: int
) -> Generator[list[Result], None, None]:
    ended, workers = threading.Event(), set()

    def work(chunk: IntArray) -> list[Result]:
        workers.add(threading.current_thread())
        with cancelled_when(ended.is_set):
            return _run_chunk(job, chunk)

    parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
    try:
        # Held here, a limit on a shared pool outlasts every worker.
        with one_blas_thread():
            yield from _closed_quietly(parallel(delayed(work)(chunk) for chunk in chunks))
    finally:
        ended.set()
        for worker in workers.copy() - {threading.current_thread()}:
            worker.join(timeout=10)


def _elsewhere(
    job: Job[Result], chunks: list[IntArray], n_jobs: int, lazily: bool
) -> Generator[list[Result], None, None]:
    """In other processes, or on a cluster."""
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
