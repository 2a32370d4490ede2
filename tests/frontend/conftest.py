import json
import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from covhyp._cli import main


@pytest.fixture(scope="session")
def patients():
    """Two groups, in which a and b correlate at +0.9 (case) and -0.9 (control)."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(120, 6)), columns=list("abcdef"))
    group = np.tile(["case", "control"], 60)
    table["b"] = np.where(group == "case", 0.9, -0.9) * table["a"] + np.sqrt(0.19) * table["b"]
    return table.round(5).assign(group=group)


class Run(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def covhyp_cli(patients, tmp_path, monkeypatch, capsys):
    """Runs the command line in a folder that holds data.csv."""
    monkeypatch.chdir(tmp_path)
    patients.to_csv("data.csv", index=False)

    def run(command):
        code = main(shlex.split(command))
        return Run(code, *capsys.readouterr())

    return run


@pytest.fixture
def result_of(covhyp_cli):
    """The JSON result of a quick run that must succeed."""

    def run(command):
        code, out, err = covhyp_cli(f"{command} --json --quiet --resamples 99")
        assert code == 0, err
        return json.loads(out)

    return run
