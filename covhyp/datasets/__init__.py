"""The papers' simulation models, each with its true support."""

from covhyp.datasets._covariance import *  # noqa: F403
