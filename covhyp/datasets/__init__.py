"""The papers' simulation models, each with its true support."""

from covhyp.datasets._correlation import make_correlation_groups, make_correlation_structure
from covhyp.datasets._covariance import make_covariance_change, make_mixed_signals
from covhyp.datasets._matrix import make_matrix_correlation, make_matrix_diagonal, make_separable
from covhyp.datasets._structure import (
    make_compound_symmetry,
    make_factor_blocks,
    make_moving_average,
    make_rational_quadratic,
)

__all__ = [
    "make_compound_symmetry",
    "make_correlation_groups",
    "make_correlation_structure",
    "make_covariance_change",
    "make_factor_blocks",
    "make_matrix_correlation",
    "make_matrix_diagonal",
    "make_mixed_signals",
    "make_moving_average",
    "make_rational_quadratic",
    "make_separable",
]
