"""The final wording of a short text, for phones and for TV."""

from typing import NamedTuple

from channel_adapters import Bulletin
from gateway.alerts.sample_sender import SAMPLE_MARK, SAMPLE_SENDER
from gateway.config.templates import Templates, noting_fallbacks

BROADCAST_TEMPLATE = "cell_broadcast/text.txt"
CRAWL_TEMPLATE = "tv/text.txt"


class ShortText(NamedTuple):
    text: str
    notes: list[str]
    """A sentence for each user's template that failed."""


def own_text(templates: Templates, text: str, *, exercise: bool) -> ShortText:
    """The agency's text unchanged, but marked if it is an exercise."""
    with noting_fallbacks() as notes:
        if exercise:
            text = templates.render("message/exercise.txt", text=text).strip()
    return ShortText(text, notes)


def stock_text(templates: Templates, bulletin: Bulletin, template: str, built_in: str) -> ShortText:
    """What a template makes of the bulletin. If it fails, `built_in` is used."""
    values = {"bulletin": bulletin, "block": bulletin.blocks[0]}
    with noting_fallbacks() as notes:
        try:
            text = templates.render(template, **values).strip()
        except Exception as error:
            notes.append(f"template {template} failed ({error!r}); {built_in} was used")
            text = templates.render(built_in, **values).strip()
    if bulletin.sender == SAMPLE_SENDER:
        text = SAMPLE_MARK + text.replace(SAMPLE_MARK, "")
    marked = own_text(templates, text, exercise=bulletin.exercise)
    return ShortText(marked.text, notes + marked.notes)


def stock_crawl(templates: Templates, bulletin: Bulletin) -> ShortText:
    return stock_text(templates, bulletin, CRAWL_TEMPLATE, CRAWL_TEMPLATE)
