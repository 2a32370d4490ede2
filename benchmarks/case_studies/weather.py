"""How precipitation on different days is correlated in Canada, after Zou et al., section 6."""

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from benchmarks.case_studies._common import Settings, Tables, main
from benchmarks.papers.linear_correlation import weather_residuals
from covhyp import CorrelationStructureTest, CovarianceStructureTest
from covhyp.preprocessing import Residualizer
from covhyp.structures import (
    Banded,
    CompoundSymmetry,
    Diagonal,
    Exponential,
    Linear,
    Matern,
    Spherical,
)

DAYS = 365


def study(settings: Settings) -> Tables:
    zone = pd.read_csv(settings.data / "canadian_weather_stations.csv", usecols=["region"])
    # Residuals from the zones' means are dependent; this gives 32 independent rows for the 35.
    X = Residualizer().fit_transform(weather_residuals(settings.data), covariates=zone)

    lag = toeplitz(np.arange(float(DAYS)))
    off, identity = 1.0 * (lag > 0), np.eye(DAYS)
    season = off * np.cos(2 * np.pi * lag / DAYS)
    correlations = {
        "none": Diagonal(),
        "neighbouring days only": Banded(1),
        "compound symmetry": CompoundSymmetry(),
        "linear in the lag": Linear([off, lag], identity),
        "linear in lag^0.05": Linear([off, lag**0.05], identity),
        "constant plus a yearly cosine": Linear([off, season], identity),
    }
    rows = []
    for name, structure in correlations.items():
        test = CorrelationStructureTest(structure, **settings.resampling).fit(X)
        components = test.components_["pvalue"].map("{:.3g}".format).to_dict()
        rows.append(_row(name, test) | components)
    yield "correlation", rows

    angle = 2 * np.pi * np.arange(DAYS) / DAYS
    circle = np.column_stack([np.cos(angle), np.sin(angle)]) * DAYS / (2 * np.pi)
    covariances = {
        "spherical": Spherical(),
        "neighbouring days only": Banded(1),
        "compound symmetry": CompoundSymmetry(),
        "first-order autoregression": Exponential(),
        "exponential around the year, with noise": Exponential(circle, nugget=True),
        "Matérn 3/2 around the year, with noise": Matern(circle, smoothness=1.5, nugget=True),
    }
    yield (
        "covariance",
        [
            _row(name, CovarianceStructureTest(structure, **settings.resampling).fit(X))
            for name, structure in covariances.items()
        ],
    )

    lags = 1, 7, 30, 91, 182, 300, 360
    sample = np.corrcoef(X, rowvar=False)
    yield (
        "lags",
        [{"lag in days": "mean r"} | {str(k): f"{sample.diagonal(k).mean():.2f}" for k in lags}],
    )


def _row(name: str, test) -> dict[str, object]:
    return {
        "structure": name,
        "fitted parameters": ", ".join(f"{value:.3g}" for value in test.theta_),
        "p-value": f"{test.pvalue_:.3g}",
        "pairs selected": f"{len(test.edges_):,}",
    }


if __name__ == "__main__":
    main("weather", __doc__, study)
