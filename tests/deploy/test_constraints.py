"""deploy/constraints.txt pins all that a running gateway can need. `deploy/pin` rewrites it."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.samples import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
FOR_RUNNING = EXTRAS.keys() - {"all", "test", "benchmark"}
DECLARED = [
    Requirement(line)
    for lines in (PROJECT["dependencies"], *(EXTRAS[name] for name in sorted(FOR_RUNNING)))
    for line in lines
]


def test_the_extra_all_holds_every_extra_of_a_running_gateway():
    assert Requirement(*EXTRAS["all"]).extras == FOR_RUNNING


def test_every_dependency_has_a_lowest_version():
    assert [str(each) for each in DECLARED if ">=" not in str(each.specifier)] == []


def test_every_dependency_is_pinned_to_a_version_that_it_allows():
    pins = re.findall(r"^(\S+)==(\S+)", (ROOT / "deploy/constraints.txt").read_text(), re.MULTILINE)

    def is_pinned(needed):
        versions = [version for name, version in pins if name == canonicalize_name(needed.name)]
        return versions and all(version in needed.specifier for version in versions)

    assert [str(each) for each in DECLARED if not is_pinned(each)] == [], "run deploy/pin"


@pytest.mark.parametrize("file", ["deploy/Dockerfile", "docs/deployment.md"])
def test_a_deployment_installs_the_pinned_versions(file):
    installs = re.findall(r"bin/pip install.*", (ROOT / file).read_text(encoding="utf-8"))
    assert installs
    assert [line for line in installs if "-c deploy/constraints.txt" not in line] == []
