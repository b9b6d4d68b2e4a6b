"""Words a problem of the gateway, and renders it for a duty desk."""

import re
from collections.abc import Mapping

from channel_adapters import Bulletin, Hazard, Kind, Level, Notice
from gateway.clock import in_taipei
from gateway.config.setup import Setup
from gateway.config.templates import Templates
from gateway.store.problems import GatewayProblem

ProblemWords = Mapping[str, Mapping[str, str]]
"""`what` and `action`, each in `zh` and `en`."""


def words_of(problem: GatewayProblem, templates: Templates) -> ProblemWords:
    values = {"subject": problem.subject, **problem.values}
    table = templates.words("problems.toml")
    # A node of a newer release may have raised a code that this one does not know.
    words = table.get(problem.code) or table["other"]
    values.setdefault("code", problem.code)

    def filled(text: str, to: str) -> str:
        """A value may come in both languages, as `kind_zh` and `kind_en`."""
        own = values | {name[:-3]: v for name, v in values.items() if name.endswith(f"_{to}")}
        return re.sub(r"\{(\w+)\}", lambda name: str(own.get(name[1], name[0])), text)

    return {
        part: {to: filled(words[part][to], to) for to in ("zh", "en")}
        for part in ("what", "action")
    }


def notice_of(problem: GatewayProblem, setup: Setup, now: float, expires: float) -> Notice:
    """Its bulletin has only a title, so that any web or mail adapter can render it."""
    words, issued = words_of(problem, setup.templates), in_taipei(now)
    bulletin = Bulletin(
        key="",
        sender="",
        identifier="",
        sent=issued,
        status="System",
        msg_type="Error",
        scope="Private",
        hazard=Hazard.OTHER,
        title=words["what"]["zh"],
        level=Level.UNKNOWN,
        lifted=False,
        exercise=False,
        note=None,
        blocks=(),
        url=None,
        cap_url=None,
        cap={},
    )
    lines = [text for part in words.values() for text in part.values()]
    return Notice(
        # With its time, since a restored database gives out the same ids again.
        f"problem-{problem.id}-{problem.at:.0f}",
        Kind.HOLD,
        issued,
        in_taipei(expires),
        bulletin,
        text="\n".join(filter(None, [*lines, str(problem.values.get("detail", ""))])),
        matter=problem.code,
        console_url=f"{setup.console_url}/console/{problem.values.get('page', '')}",
    )
