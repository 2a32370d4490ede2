"""Tests for matrix-valued observations."""

__all__: list[str] = []
