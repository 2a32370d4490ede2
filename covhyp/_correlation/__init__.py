"""Tests on correlation matrices."""

__all__: list[str] = []
