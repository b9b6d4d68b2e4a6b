"""How large a message may be. Ten times the largest real alert seen still passes."""

MAX_BYTES = 5 * 1024 * 1024
MAX_MARKUP = 200_000
"""Tags and attributes, counted before parsing: a tree takes far more memory than its text."""
MAX_DEPTH = 100
MAX_NAMESPACE_LENGTH = 200
"""Characters. Every element that is read repeats its namespace in memory."""
MAX_INFOS = 500
MAX_AREAS = 5_000
MAX_SHAPES = 10_000
MAX_POINTS = 100_000
MAX_REFERENCES = 1_000
MAX_NAME_LENGTH = 1_000
"""Bytes of UTF-8 in an identifier or a sender. PostgreSQL cannot index more than 2,700."""
