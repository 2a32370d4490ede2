"""Tests that a covariance or precision matrix has a stated structure."""
