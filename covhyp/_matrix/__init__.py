"""Tests for matrix-valued observations."""
