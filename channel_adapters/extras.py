"""Libraries that only one adapter needs are extras. A missing one names the command to run."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Put around the import. It raises ValueError, which the config's reader reports."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ValueError(
            f"the library {error.name} is missing; "
            f'in the folder of cap-gateway\'s source, run: pip install ".[{extra}]"'
        ) from None
