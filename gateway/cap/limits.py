"""How large a message may be. Each limit is at least ten times the largest real alert seen."""

MAX_BYTES = 5 * 1024 * 1024
MAX_MARKUP = 200_000
"""Tags and attributes, counted before parsing: a tree takes far more memory than its text."""
MAX_DEPTH = 100
MAX_INFOS = 500
MAX_AREAS = 5_000
MAX_SHAPES = 10_000
MAX_POINTS = 100_000
MAX_REFERENCES = 1_000
MAX_NAME_LENGTH = 1_000
"""Characters in an identifier or a sender, which the store indexes."""
