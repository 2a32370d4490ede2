"""One fit in a fresh interpreter, so that its peak memory is its own and its workers' (Linux)."""

import json
import subprocess
import sys

from benchmarks.harness import ROOT

_PROGRAM = """
import json, multiprocessing, time, warnings, numpy, covhyp
from pathlib import Path
warnings.simplefilter("ignore")
{setup}
test = covhyp.{test}
wall, cpu = time.perf_counter(), time.process_time()
test.fit(X, Y)
family = ["self", *(worker.pid for worker in multiprocessing.active_children())]
statuses = [dict(line.split(":", 1) for line in open(f"/proc/{{pid}}/status")) for pid in family]
print(json.dumps(dict(
    wall=time.perf_counter() - wall,
    cpu=time.process_time() - cpu,
    peak=sum(int(status["VmHWM"].split()[0]) * 1024 for status in statuses),
    pvalue=test.pvalue_,
    pairs=len(getattr(test, "edges_", ())),
    summary=test.summary(),
)))
"""


def measure(setup, test):
    """`setup` is code that defines X and Y; `test` constructs one of covhyp's tests."""
    code = _PROGRAM.format(setup=setup, test=test)
    result = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True))
    print(result["summary"], file=sys.stderr)
    return result
