"""What a notice tells a reader. Mail and webhooks share it, so that they cannot disagree."""

from dataclasses import dataclass

from channel_adapters.bulletin import Block, Level, Section
from channel_adapters.contract import Renderer
from channel_adapters.notice import Kind, Notice, StopCause

_OVER = (StopCause.CANCELLED, StopCause.OUT_OF_AREA)


@dataclass(frozen=True, slots=True)
class Message:
    situation: str
    """Such as `alert`, `update` or the cause of a stop. docs/templates.md lists them all."""
    title: str
    level: Level | None
    """None where the message says nothing of the danger."""
    blocks: tuple[Block, ...] = ()
    note: str | None = None
    url: str | None = None
    cap_url: str | None = None

    @property
    def preface(self) -> tuple[Section, ...]:
        """The plain description that several blocks all repeat, to be shown once before them."""
        texts = {block.sections for block in self.blocks}
        if len(self.blocks) < 2 or len(texts) > 1 or self.blocks[0].lifted:
            return ()
        return () if any(s.title for s in self.blocks[0].sections) else self.blocks[0].sections


def message_of(notice: Notice) -> Message:
    bulletin = notice.bulletin
    earlier_title = notice.replaces[-1].title if notice.replaces else ""
    level: Level | None = bulletin.level
    if notice.kind is Kind.HOLD and not bulletin.identifier:
        situation = "request" if notice.matter == "request_waiting" else "problem"
        return Message(situation, bulletin.title, None, url=notice.console_url)
    if notice.kind is Kind.SHOW and bulletin.correction:
        # Shown with a level and areas, it would look like one more warning.
        title = notice.thread[-1].title if notice.thread else bulletin.title
        return Message("correction", title, None, (), bulletin.correction, bulletin.url)
    if notice.kind is Kind.HOLD:
        situation, level = "hold" if notice.matter == "hold" else "attention", None
    elif notice.kind is Kind.STOP and not (notice.cause in _OVER and bulletin.lifted):
        # The bulletin is a warning that is not, or no longer, meant for this reader.
        cause = notice.cause or StopCause.REPLACED
        over = cause in _OVER
        url = None if cause is StopCause.OPERATOR else bulletin.url
        return Message(cause.value, earlier_title, Level.GREEN if over else None, url=url)
    elif bulletin.lifted:
        situation = (notice.cause or StopCause.CANCELLED).value
    else:
        situation = "update" if bulletin.msg_type == "Update" else "alert"
    title, url = bulletin.title or earlier_title, notice.console_url or bulletin.url
    return Message(situation, title, level, bulletin.blocks, bulletin.note, url, bulletin.cap_url)


class Wording:
    """Fills the templates of one notice."""

    def __init__(self, templates: Renderer, notice: Notice) -> None:
        self.message = message_of(notice)
        self._templates = templates
        self._values = {"notice": notice, "bulletin": notice.bulletin, "message": self.message}
        self.subject = " ".join(templates.render("message/subject.txt", **self._values).split())

    def render(self, name: str) -> str:
        return self._templates.render(name, subject=self.subject, **self._values)
