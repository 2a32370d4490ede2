import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def patients():
    """Two groups, in which a and b correlate at +0.9 (case) and -0.9 (control)."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(120, 6)), columns=list("abcdef"))
    group = np.tile(["case", "control"], 60)
    table["b"] = np.where(group == "case", 0.9, -0.9) * table["a"] + np.sqrt(0.19) * table["b"]
    return table.round(5).assign(group=group)
