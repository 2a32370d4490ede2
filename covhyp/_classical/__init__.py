"""The classical and comparator tests."""

__all__: list[str] = []
