"""The manual's links lead somewhere, and the commands that it prints exist."""

import re
from pathlib import Path

import click
import pytest

from gateway.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []


@each_page
def test_printed_commands_and_options_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    unknown = []
    # "cap-gateway checkpoint" and "cap-gateway report 1" open signed texts, and are no commands.
    printed = r"(?:^|`|\$ |\$\()(?:cap-gateway|gw) (?!checkpoint |report 1)([a-z][^`\n|#&>]*)"
    for line in re.findall(printed, text, re.M):
        command, words = main, line.split()
        while isinstance(command, click.Group) and words and words[0][0].isalpha():
            command = command.get_command(click.Context(command), words.pop(0))
        if command is None:
            unknown.append(line)
            continue
        known = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        unknown += set(re.findall(r"(?<!\S)--[a-z-]+", line)) - known - {"--help"}
    assert unknown == []
