"""Tests that groups share a covariance matrix."""

__all__: list[str] = []
