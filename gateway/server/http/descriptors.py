"""Shares out the process's file descriptors, so that no listener can take another's."""

import resource
from contextlib import suppress
from typing import NamedTuple

WANTED = 32_768


class Shares(NamedTuple):
    """How many connections each listener may have.

    The last eighth is left for partners, feeds and the database.
    """

    public: int
    private: int


def shares() -> Shares:
    usable = _capped(resource.getrlimit(resource.RLIMIT_NOFILE)[0])
    return Shares(public=usable * 5 // 8, private=usable // 4)


def raise_limit() -> int:
    """Take as many as are wanted, or as the system allows. Returns how many that is."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if _capped(soft) < _capped(hard):
        with suppress(ValueError, OSError):  # macOS may allow fewer than its hard limit says.
            resource.setrlimit(resource.RLIMIT_NOFILE, (_capped(hard), hard))
    return _capped(resource.getrlimit(resource.RLIMIT_NOFILE)[0])


def _capped(limit: int) -> int:
    return WANTED if limit == resource.RLIM_INFINITY else min(limit, WANTED)
