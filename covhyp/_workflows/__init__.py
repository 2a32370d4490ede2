"""Procedures that run a test many times."""

from covhyp._workflows.variable_sets import fit_variable_sets

__all__ = ["fit_variable_sets"]
