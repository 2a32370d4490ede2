"""The command line: options -> sample -> test -> summary, JSON, pairs and report."""

from covhyp._cli.entry import main

__all__ = ["main"]
