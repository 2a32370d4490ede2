"""The real data sets that the benchmarks share. docs/evidence.md credits their authors."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd


@cache
def returns(folder: Path) -> pd.DataFrame:
    """Daily log returns of 471 S&P 500 stocks, 2015 to 2020, indexed by date."""
    prices = pd.read_csv(folder / "sp500_2015_2020_prices.csv.gz", index_col=0, parse_dates=True)
    return np.log(prices).diff().iloc[1:]


@cache
def leukaemia(folder: Path, n_genes: int = 2000) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The most variable probes of the B-lineage patients, and the patients' descriptions."""
    table = pd.read_csv(folder / "all_leukemia.csv.gz", index_col="sample")
    table = table[table["lineage"] == "B"]
    patients, genes = table.iloc[:, :5], table.iloc[:, 5:]
    return genes[genes.var().nlargest(n_genes).index], patients


def random_split(
    rng: np.random.Generator, data: np.ndarray, sizes: tuple[int, ...], n_features: int
) -> list[np.ndarray]:
    """Disjoint random groups of rows on random columns: real data on which the null is true."""
    rows = rng.choice(len(data), sum(sizes), replace=False)
    columns = rng.choice(data.shape[1], n_features, replace=False)
    return np.split(data[np.ix_(rows, columns)], np.cumsum(sizes)[:-1])
