"""The pages that promise something name only tests that exist."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["guarantees.md", "cluster.md"])
def test_each_test_that_a_page_names_is_in_the_file_that_it_links_to(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    links = re.findall(r"\[`(test_\w+)`\]\(\.\./(tests/[\w/]+\.py)\)", text)

    assert [name for name, _ in links] == re.findall(r"`(test_\w+)`", text) != []
    for name, file in links:
        assert f"def {name}(" in (ROOT / file).read_text(encoding="utf-8"), f"{name} in {file}"
