class Mistake(Exception):
    """Something that a person can put right. Commands show its message, and no traceback."""
