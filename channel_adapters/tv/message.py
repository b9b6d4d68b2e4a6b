"""What a station is told, as plain values, and the templates that give it a form."""

from typing import Any

from jinja2 import TemplateNotFound

from channel_adapters.contract import Renderer
from channel_adapters.notice import Kind, Notice

ACTIONS = {Kind.SHOW: "show", Kind.STOP: "clear"}


def concerns_a_station(notice: Notice) -> bool:
    """A clear that names nothing could be read as "clear everything", so none is sent."""
    return notice.kind is Kind.SHOW or (notice.kind is Kind.STOP and bool(notice.replaces))


def message(notice: Notice) -> dict[str, Any]:
    bulletin, block = notice.bulletin, notice.block
    common = {
        "action": ACTIONS[notice.kind],
        "id": notice.id,
        "replaces": [{"id": e.notice_id, "identifier": e.identifier} for e in notice.replaces],
        "sender": bulletin.sender,
        "identifier": bulletin.identifier,
        "sent": bulletin.sent.isoformat(timespec="seconds"),
        "exercise": bulletin.exercise,
    }
    if notice.kind is Kind.STOP:
        return common | {"cause": notice.cause}
    return common | {
        "text": notice.text,
        "expires": notice.expires.isoformat(timespec="seconds"),
        "title": block.title if block else bulletin.title,
        "hazard": bulletin.hazard,
        "level": block.level if block else bulletin.level,
        "severity": block.severity if block else "Unknown",
        "language": block.language if block else None,
        "townships": sorted(notice.townships),
        "url": bulletin.url,
    }


class TvFormat:
    """A template that a partner chose, and the usual one for when it fails on some alert."""

    def __init__(self, templates: Renderer, chosen: str, usual: str) -> None:
        self._templates = templates
        self._chosen = chosen
        self._usual = usual
        if chosen != usual:
            self._check_that_it_exists()

    def fill(self, notes: list[str], /, **values: object) -> str:
        if self._chosen != self._usual:
            try:
                return self._templates.render(self._chosen, **values)
            except Exception as error:
                notes.append(f"template {self._chosen} failed ({error!r}); {self._usual} was used")
        return self._templates.render(self._usual, **values)

    def _check_that_it_exists(self) -> None:
        try:
            self._templates.render(self._chosen)
        except TemplateNotFound:
            raise ValueError(f"there is no template {self._chosen!r}") from None
        except Exception:
            return  # It was given no values, so any other failure proves nothing.
