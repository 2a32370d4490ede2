"""The classical tests, and others that the newer ones are compared with."""
