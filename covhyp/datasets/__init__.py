"""The papers' simulation models, each with its true support."""

from covhyp.datasets._correlation import *  # noqa: F403
from covhyp.datasets._covariance import *  # noqa: F403
from covhyp.datasets._matrix import *  # noqa: F403
from covhyp.datasets._structure import *  # noqa: F403
