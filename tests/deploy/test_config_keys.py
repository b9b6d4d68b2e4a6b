"""The manual and the settings classes name the same config keys."""

import re
from pathlib import Path

from channel_adapters import Settings
from channel_adapters.registry import adapter_names, load_adapter
from gateway.config.errors import keys_of
from gateway.config.settings import GatewaySettings, PartnerSettings
from gateway.config.sources import KINDS

DOCS = Path(__file__).parents[2] / "docs"


def accepted_keys():
    models = [GatewaySettings, PartnerSettings, *KINDS.values()]
    models += [load_adapter(name).settings_type for name in adapter_names()]
    for model in models:  # It grows by the tables within.
        for field in model.model_fields.values():
            for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
                if isinstance(kind, type) and issubclass(kind, Settings):
                    models.append(kind)
    return {key for model in models for key in keys_of(model)}


def manual():
    text = (DOCS / "configuration.md").read_text(encoding="utf-8")
    linked = set(re.findall(r"\]\(([\w/-]+\.md)", text)) - {"adapters/writing.md"}
    pages = (page for page in DOCS.rglob("*.md") if page.relative_to(DOCS).as_posix() in linked)
    return "\n".join([text, *(page.read_text(encoding="utf-8") for page in pages)])


def test_every_key_is_on_the_page_of_the_config_or_one_that_it_links_to():
    assert accepted_keys() - set(re.findall(r"`\[*(\w+)\]*(?: =[^`]*)?`", manual())) == set()


def test_every_key_in_a_table_of_those_pages_is_accepted():
    rows = "".join(re.findall(r"^\| Key\b.*\n((?:\|.*\n)+)", manual(), re.MULTILINE))
    first_cells = " ".join(row.split("|")[1] for row in rows.splitlines())
    listed = set(re.findall(r"`(\w+)`", first_cells))
    assert "client_ca" in listed
    assert listed - accepted_keys() == set()
