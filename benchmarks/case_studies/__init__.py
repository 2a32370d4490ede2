"""Five analyses of real data; docs/case-studies.md says what they show."""
