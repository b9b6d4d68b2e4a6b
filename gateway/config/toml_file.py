"""Reads a config file into its tables, without judging them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gateway.alerts.cap.decoding import decode_config


def read_toml(file: Path) -> dict[str, Any]:
    """Raises OSError, or ValueError with the cause."""
    text = decode_config(file.read_bytes())
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        lines = text.split("\n")
        if "\\" not in lines[int(place[1]) - 1 if place else -1]:
            raise
        # The line is not quoted: it may hold a secret.
        raise ValueError(
            f"{error}. Between double quotes a backslash begins an escape. If it is a Windows "
            "path, write it with forward slashes. Put any other such text in single quotes."
        ) from None
