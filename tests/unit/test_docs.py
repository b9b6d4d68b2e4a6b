"""The manual's links lead somewhere, and the commands that it prints exist."""

import re
from pathlib import Path

import click
import pytest

from gateway.cli import main

ROOT = Path(__file__).parents[2]
READMES = [ROOT / "README.md", ROOT / "README.zh-TW.md"]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
RUNBOOK = [page for page in MANUAL if page.parent.name == "zh-TW"]
each_page = pytest.mark.parametrize(
    "page", [*READMES, *MANUAL], ids=lambda page: str(page.relative_to(ROOT))
)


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


def test_the_readme_or_the_runbooks_first_page_lists_every_page():
    for index, pages in (
        (READMES[0], set(MANUAL) - set(RUNBOOK)),
        (ROOT / "docs/zh-TW/README.md", set(RUNBOOK)),
    ):
        links = re.findall(r"\]\(([^)#]+)", index.read_text(encoding="utf-8"))
        assert pages - {index} - {index.parent / link for link in links} == set()


def test_both_readmes_print_the_same_commands():
    def commands(page):
        blocks = re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.S)
        return re.sub(r" +#.*", "", "".join(blocks))

    english, chinese = map(commands, READMES)
    assert "cap-gateway serve" in english
    assert chinese == english


def test_the_runbook_names_only_buttons_that_the_console_has():
    words = "".join(file.read_text("utf-8") for file in (ROOT / "templates/console").glob("*.toml"))
    runbook = "".join(page.read_text(encoding="utf-8") for page in RUNBOOK)
    buttons = re.findall("按下?「(.+?)…?」", runbook)
    assert buttons
    assert [name for name in buttons if not re.search(f'"{name}…?"', words)] == []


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
