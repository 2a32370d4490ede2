"""Tests on correlation matrices."""
