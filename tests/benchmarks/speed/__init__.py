"""The gateway beside systems that store nothing. `tests/benchmark` runs it."""
