"""The reference of config keys is up to date with the settings models."""

import re

from channel_adapters import Settings
from channel_adapters.registry import adapter_names, load_adapter
from gateway.config.errors import keys_of
from gateway.config.settings import GatewaySettings, PartnerSettings
from gateway.config.sources import KINDS
from tests.manual.keys import PAGE, reference


def accepted_keys():
    models = [GatewaySettings, PartnerSettings, *KINDS.values()]
    models += [load_adapter(name).settings_type for name in adapter_names()]
    for model in models:  # It grows by the tables within.
        for field in model.model_fields.values():
            for kind in (field.annotation, *getattr(field.annotation, "__args__", ())):
                if isinstance(kind, type) and issubclass(kind, Settings):
                    models.append(kind)
    return {key for model in models for key in keys_of(model)}


def test_the_reference_is_what_the_models_give_today():
    assert PAGE.read_text(encoding="utf-8") == reference(), "run `python -m tests.manual.keys`"


def test_the_reference_names_every_key_that_the_config_accepts():
    named = re.findall(r"`\[*(?:\w+\.)?(\w+)\]*(?: =[^`]*)?`", reference())
    assert accepted_keys() - set(named) == set()
