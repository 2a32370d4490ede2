"""What a change in correlation does to minimum-variance weights, after Chen et al., section 6.3."""

import numpy as np
import pandas as pd

from benchmarks import real_data
from benchmarks.case_studies import _stocks
from benchmarks.case_studies._common import Settings, Tables, main, result_row
from covhyp import CorrelationEqualityTest, MatrixCorrelationTest

WEEK, TRADING_DAYS = 5, 252


def minimum_variance(correlation: pd.DataFrame, volatility: pd.Series) -> pd.Series:
    """The weights, summing to 1, with the least variance."""
    weights = np.linalg.solve(correlation, 1 / volatility) / volatility
    return weights / weights.sum()


def _weeks(returns: pd.DataFrame) -> np.ndarray:
    """Matrices of sectors by five consecutive days."""
    days = returns.to_numpy()[: len(returns) // WEEK * WEEK]
    return days.reshape(-1, WEEK, returns.shape[1]).swapaxes(1, 2)


def study(settings: Settings) -> Tables:
    stocks = np.expm1(real_data.returns(settings.data))
    returns = stocks.T.groupby(_stocks.sectors(settings.data)).mean().T
    before, during = returns.loc["2019"], returns.loc["2020-04":]

    # Volatility comes in spells, so whole months are permuted.
    months = [part.index.strftime("%Y-%m").to_numpy() for part in (before, during)]
    by_day = CorrelationEqualityTest(**settings.resampling)
    by_day.fit(before, during, groups=np.concatenate(months))
    by_week = MatrixCorrelationTest(row_names=returns.columns, **settings.resampling)
    middles = np.concatenate([month[WEEK // 2 :: WEEK][: len(month) // WEEK] for month in months])
    by_week.fit(_weeks(before), _weeks(during), groups=middles)
    yield "tests", [result_row("days", by_day), result_row("sectors x 5 days", by_week)]

    # One set of volatilities for both periods, so that only the correlations move the weights.
    volatility = before.std() * np.sqrt(TRADING_DAYS)
    old, new = (minimum_variance(part.corr(), volatility) for part in (before, during))
    degree = by_day.get_degrees()["degree"]
    yield (
        "weights",
        [
            {
                "sector": sector,
                "changed correlations": degree[sector],
                "weight, 2019 correlations": f"{old[sector]:.0%}",
                "weight, 2020 correlations": f"{new[sector]:.0%}",
            }
            for sector in returns.columns
        ],
    )

    def risk(weights: pd.Series, period: pd.DataFrame) -> str:
        exposure = weights * volatility
        return f"{np.sqrt(exposure @ period.corr() @ exposure):.1%}"

    yield (
        "risk",
        [
            {
                "weights from": name,
                "sum of absolute weights": f"{weights.abs().sum():.0%}",
                "volatility, 2019 correlations": risk(weights, before),
                "volatility, 2020 correlations": risk(weights, during),
            }
            for name, weights in [("2019 correlations", old), ("2020 correlations", new)]
        ],
    )

    # Estimated weights move even when nothing has changed: relabel the months to see how far.
    pooled = pd.concat([(part - part.mean()) / part.std() for part in (before, during)])
    month = pd.factorize(np.concatenate(months))[0]
    rng, chance = np.random.default_rng(0), []
    for _ in range(settings.n_resamples):
        first = rng.permutation(month.max() + 1)[month] <= month[len(before) - 1]
        a, b = (minimum_variance(pooled[rows].corr(), volatility) for rows in (first, ~first))
        chance.append((a - b).abs().sum())
    yield (
        "turnover",
        [
            {
                "sum of absolute changes": f"{(new - old).abs().sum():.0%}",
                "by chance, median": f"{np.median(chance):.0%}",
                "by chance, 95th percentile": f"{np.quantile(chance, 0.95):.0%}",
            }
        ],
    )


if __name__ == "__main__":
    main("portfolio", __doc__, study)
