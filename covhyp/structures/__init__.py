"""Null hypotheses for the structure tests.

One vocabulary serves `CovarianceStructureTest`, `CorrelationStructureTest` and
`PrecisionStructureTest`. A structure says which entries of a matrix are constrained, and to what;
the other entries are free. A test refuses, by name, a structure that it cannot use.

Matrices, masks, labels and coordinates may be pandas objects. When the data have column names they
are aligned by name, and may describe more variables than the data hold.
"""

from covhyp.structures._base import Structure
from covhyp.structures._linear import CompoundSymmetry, Linear, Spherical
from covhyp.structures._parametric import Parametric
from covhyp.structures._patterns import Banded, BlockDiagonal, Diagonal, Fixed
from covhyp.structures._stationary import Exponential, Matern, RationalQuadratic

__all__ = [
    "Banded",
    "BlockDiagonal",
    "CompoundSymmetry",
    "Diagonal",
    "Exponential",
    "Fixed",
    "Linear",
    "Matern",
    "Parametric",
    "RationalQuadratic",
    "Spherical",
    "Structure",
]
