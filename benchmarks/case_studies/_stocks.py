"""The S&P 500 returns that two case studies use."""

from pathlib import Path

import numpy as np
import pandas as pd

PERIODS = ["before", "during"]


def two_periods(folder: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Daily returns of 2019, and of April 2020 to March 2021, which leaves out the crash itself."""
    returns = pd.read_csv(folder / "sp500_2018_2021_std_returns.csv.gz", index_col="date")
    returns = returns.drop(columns="AMCR")  # its price is stale for months
    before, during = returns["2019":"2019-12-31"], returns["2020-04":]
    return pd.concat([before, during]), np.repeat(PERIODS, [len(before), len(during)])


def sectors(folder: Path) -> pd.Series:
    return pd.read_csv(folder / "sp500_2015_2021_sectors.csv", index_col="ticker")["sector"]
