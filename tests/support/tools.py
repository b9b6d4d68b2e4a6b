"""Programs from the system that some tests drive."""

import os
import shutil

import pytest


def tool(*names):
    """The path of the first that is installed. Without any, a test skips; in CI it fails."""
    search = os.environ["PATH"] + os.pathsep + "/usr/sbin"
    for name in names:
        if path := shutil.which(name, path=search):
            return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{names[0]} is not installed")
