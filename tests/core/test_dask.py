"""The same code on a real cluster of two worker processes, on loopback."""

import os
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from covhyp import AdaptiveCovarianceTest
from covhyp._core.engine import Resampler

distributed = pytest.importorskip("distributed")

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

# Dask finds the machine's address by connecting a socket to a public one. Workers are new
# interpreters, so the stub has to reach them before Dask starts: as their sitecustomize.
STUB = """
import distributed.utils
distributed.utils._get_ip = lambda host, port, family: "127.0.0.1"
"""


@pytest.fixture
def client(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(STUB)
    root = Path(__file__).resolve().parents[2]
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(root)]))
    monkeypatch.setattr(distributed.utils, "_get_ip", lambda host, port, family: "127.0.0.1")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


class Traced:
    """A task that leaves a file whenever it is unpickled, and may kill its worker once."""

    def __init__(self, folder, fatal=None):
        self.folder, self.fatal, self.data = folder, fatal, np.zeros(50_000)

    def __setstate__(self, state):
        vars(self).update(state)
        (self.folder / f"{os.getpid()}.{uuid.uuid4()}.arrival").touch()

    def __call__(self, streams):
        values = [rng.random() for rng in streams]
        if self.fatal in values and not (self.folder / "died").exists():
            (self.folder / "died").touch()
            os._exit(1)
        return values


def test_on_a_cluster(client, tmp_path):
    X, Y = np.random.default_rng(0).normal(size=(2, 40, 210))
    Y[:, 1:20] += 2 * np.sign(Y[:, :1])
    test = AdaptiveCovarianceTest(n_resamples=127, random_state=0)
    null, edges = test.fit(X, Y).null_distribution_, test.edges_
    resampler = Resampler(np.arange(320))
    expected = list(resampler.map(Traced(tmp_path), 16))

    with parallel_config(backend="dask"):
        np.testing.assert_array_equal(test.fit(X, Y).null_distribution_, null)
        pd.testing.assert_frame_equal(test.edges_, edges, check_exact=True)

        # Twenty tasks, but the data arrive at most once at each worker.
        assert list(resampler.map(Traced(tmp_path), 16)) == expected
        arrivals = [int(path.name.split(".")[0]) for path in tmp_path.glob("*.arrival")]
        workers = set(client.run(os.getpid).values())
        assert 1 <= len(arrivals) == len(set(arrivals))
        assert set(arrivals) <= workers

        # Early on one worker may hold the only copy of the data; later both do.
        for chunk in (0, 10):
            client.wait_for_workers(2, timeout=120)
            assert list(resampler.map(Traced(tmp_path, expected[chunk][0]), 16)) == expected
            (tmp_path / "died").unlink()
