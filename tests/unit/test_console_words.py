"""A key without words reads as itself, so only a test notices that some are missing."""

import re
from string import Formatter

import pytest

from channel_adapters import Channel, Kind, Result
from gateway.audit.search.filters import ENTRY_STATES
from gateway.config.templates import BUILT_IN, Templates
from gateway.operations.users.roles import Role
from gateway.store.audit_entry import Event

CONSOLE = BUILT_IN / "console"
words = Templates().words


def pairs(table):
    for value in table.values():
        if isinstance(value, dict):
            yield from [value] if {"zh", "en"} & value.keys() else pairs(value)


@pytest.mark.parametrize("file", sorted(CONSOLE.glob("*.toml")), ids=lambda file: file.name)
def test_each_text_is_in_both_languages_with_the_same_placeholders(file):
    for pair in pairs(words(f"console/{file.name}")):
        zh, en = ({part[1] for part in Formatter().parse(pair[to])} for to in ("zh", "en"))
        assert zh - {None} == en - {None}, pair


def test_every_code_has_words():
    tables = {"kind": Event, "state": ENTRY_STATES, "channel": Channel, "role": Role}
    for name, codes in (tables | {"action": Kind, "outcome": Result}).items():
        assert set(codes) <= words("console/words.toml")[name].keys()


def test_every_key_that_a_page_names_has_words():
    for file in CONSOLE.glob("*.html"):
        source = file.read_text(encoding="utf-8")
        files = {"t": "console/words.toml"} | dict(re.findall(r'(\w+) = say\("(.+?)"\) ', source))
        for name, keys in re.findall(rf"(?<![\w.])({'|'.join(files)})((?:\.\w+)+)", source):
            table = words(files[name])
            for key in keys[1:].split("."):
                if "zh" not in table:
                    assert key in table, f"{file.name}: {name}{keys}"
                    table = table[key]
