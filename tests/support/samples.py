"""Real alerts and specifications, read where they lie. Tests that need them skip without them."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = Path(os.environ.get("CAP_GATEWAY_SHARED", ROOT.parent / "shared"))


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"{name} is not at hand")
    return path


def sample(name):
    return shared(f"samples/{name}").read_bytes()


def sample_names(*patterns):
    """Names for `parametrize`; pytest skips a test whose list is empty."""
    folder = SHARED / "samples"
    return sorted(str(p.relative_to(folder)) for pattern in patterns for p in folder.glob(pattern))
