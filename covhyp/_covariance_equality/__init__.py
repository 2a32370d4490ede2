"""Tests that groups share a covariance matrix."""
