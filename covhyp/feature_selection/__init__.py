"""Transformers that pass on what a test found to a model."""

from covhyp.feature_selection._edge_features import EdgeFeatures
from covhyp.feature_selection._select import SelectByCovTest

__all__ = ["EdgeFeatures", "SelectByCovTest"]
