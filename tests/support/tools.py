"""Programs from the system that some tests drive."""

import os
import shutil
from pathlib import Path

import pytest


def tool(*names):
    """The path of the first that is installed. Without any, a test skips; in CI it fails."""
    # Debian keeps PostgreSQL's server programs off the PATH, in a folder for each version.
    postgres = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *postgres])
    for name in names:
        if path := shutil.which(name, path=search):
            return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{names[0]} is not installed")
