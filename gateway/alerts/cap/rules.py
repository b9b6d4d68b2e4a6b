"""Every finding that reading can make. Codes are stable, and the manual links to this list."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from gateway.alerts.cap.findings import Finding, FindingLevel, Unreadable

ERROR, WARNING, NOTE = FindingLevel.ERROR, FindingLevel.WARNING, FindingLevel.NOTE

LineOf = Callable[[str], int | None]
"""The line of an element's child, or of the element itself if it has no such child."""


class Rule(NamedTuple):
    level: FindingLevel
    clause: str
    fix: str
    """What to write instead, unless the finding knows something more exact."""
    status: int = 422


_XML = "XML 1.0"
_ENCODING = "XML 1.0 §4.3.3"
_SCHEMA = "CAP 1.2 §3.4"
_ALERT = "CAP 1.2 §3.2.1"
_AREA = "CAP 1.2 §3.2.4"
_TIME = "CAP 1.2 §3.3.2"
_SIGNATURE = "CAP 1.2 §3.3.4.1"
_STORM = "CWA thunderstorm"
_HAZARD = "CWA hazard specifications"
_OURS = "gateway"
_WRITE_TIME = "Write times as 2026-04-22T14:53:00+08:00."
_WRITE_REFERENCES = "Write sender,identifier,sent for each earlier message, with a space between."


def _twp(item: int | str) -> str:
    return f"CAP-TWP table 10, item {item}"


RULES = {
    # Refusals
    "empty": Rule(ERROR, _XML, "Send the CAP file itself as the body.", 400),
    "not-xml": Rule(ERROR, _XML, "Send the CAP file itself, as XML.", 400),
    "html": Rule(ERROR, _XML, "Check the address that the file came from.", 400),
    "cut-off": Rule(ERROR, _XML, "Send the whole file again.", 400),
    "malformed": Rule(ERROR, _XML, "Correct the XML at that place.", 400),
    "doctype": Rule(ERROR, _OURS, "Remove the DOCTYPE.", 400),
    "encoding-uncertain": Rule(ERROR, _ENCODING, "Save the file as UTF-8.", 400),
    "file-unreadable": Rule(ERROR, _OURS, "Check the file and its permissions.", 400),
    "too-large": Rule(ERROR, _OURS, "Split the alert, or simplify its areas.", 413),
    "not-cap": Rule(ERROR, _SCHEMA, "Send one CAP alert element."),
    "required-missing": Rule(ERROR, _ALERT, "Add the element."),
    "required-unreadable": Rule(ERROR, _ALERT, "Write a value that CAP defines."),
    "contradiction": Rule(ERROR, _SCHEMA, "Keep the one that is meant."),
    "signature-missing": Rule(ERROR, _SIGNATURE, "Add an enveloped XML signature.", 403),
    "signature-invalid": Rule(
        ERROR, _SIGNATURE, "Sign the whole alert with a pinned key, and change nothing after.", 403
    ),
    "certificate-dates": Rule(WARNING, _SIGNATURE, "Renew the certificate, and pin the new one."),
    # Repairs
    "encoding-mislabelled": Rule(WARNING, _ENCODING, "Save the file as UTF-8, and declare that."),
    "declaration-late": Rule(WARNING, "XML 1.0 §2.8", "Put the XML declaration first."),
    "control-character": Rule(WARNING, "XML 1.0 §2.2", "Remove the character."),
    "namespace": Rule(WARNING, _ALERT, "Use urn:oasis:names:tc:emergency:cap:1.2."),
    "old-version": Rule(WARNING, "CAP-TWP §1", "Write CAP 1.2."),
    "wrapped": Rule(NOTE, _ALERT, "Send the alert element alone."),
    "envelope-status": Rule(NOTE, _OURS, "Give the alert and its envelope the same status."),
    "tag-spelling": Rule(WARNING, _SCHEMA, "Spell the tag as CAP does."),
    "value-spelling": Rule(WARNING, _SCHEMA, "Spell the value as CAP does."),
    "element-order": Rule(WARNING, _SCHEMA, "Keep the order of the CAP schema."),
    "element-unknown": Rule(WARNING, _SCHEMA, "Put data of your own in a parameter."),
    "element-repeated": Rule(WARNING, _SCHEMA, "Write the element once."),
    "element-missing": Rule(WARNING, _SCHEMA, "Add the element."),
    "element-empty": Rule(NOTE, _SCHEMA, "Leave the element out."),
    "comment-in-value": Rule(NOTE, _XML, "Move the comment out of the value."),
    "markup-in-value": Rule(WARNING, _SCHEMA, "Write plain text."),
    "value-unreadable": Rule(WARNING, _SCHEMA, "Write a value that CAP defines."),
    "time-format": Rule(WARNING, _TIME, _WRITE_TIME),
    "time-no-zone": Rule(WARNING, _TIME, _WRITE_TIME),
    "expires-never": Rule(WARNING, _twp(26), "Give a real end, and extend it with an Update."),
    "references-format": Rule(WARNING, _twp(12), _WRITE_REFERENCES),
    "references-unreadable": Rule(WARNING, _twp(12), _WRITE_REFERENCES),
    "ring-unclosed": Rule(WARNING, _twp(43), "Repeat the first point at the end."),
    "shape-format": Rule(WARNING, _AREA, "Write points as 23.95,121.55 with a space between."),
    "shape-unreadable": Rule(
        WARNING, _AREA, "Write a polygon as four or more lat,lon points; a circle as lat,lon km."
    ),
    "resource-base64": Rule(WARNING, _twp(40), "Write the content in base64."),
    "resource-digest": Rule(WARNING, _twp(41), "Give the SHA-1 of the content, in hexadecimal."),
    "resource-size": Rule(NOTE, _twp(38), "Give the size of the content in bytes."),
    # CAP 1.2 and CAP-TWP
    "name-characters": Rule(WARNING, _twp("1 and 2"), "Use no space, comma, < or &."),
    "identifier-form": Rule(WARNING, _twp(1), "Use ASCII, as in CWA_rain_202604221453."),
    "time-not-taipei": Rule(WARNING, _twp(3), _WRITE_TIME),
    "restriction-missing": Rule(WARNING, _twp(8), "Say in restriction who may receive it."),
    "addresses-missing": Rule(WARNING, _twp(9), "List the recipients in addresses."),
    "profile-code-missing": Rule(WARNING, _twp(10), "Add <code>CAP-TWP:1.0</code> after scope."),
    "note-missing": Rule(WARNING, "CAP-TWP tables 13 and 14", "Add a note."),
    "references-missing": Rule(WARNING, _twp(12), _WRITE_REFERENCES),
    "info-missing": Rule(WARNING, _twp(14), "Add an info."),
    "events-differ": Rule(WARNING, _twp(17), "Send one alert for each event."),
    "once-only": Rule(WARNING, _twp("16, 23 and 34"), "Keep one in each info."),
    "effective-missing": Rule(WARNING, _twp(24), "Add effective."),
    "expires-missing": Rule(WARNING, _twp(26), "Add expires."),
    "expires-early": Rule(WARNING, _twp(26), "Let it expire after it is sent and takes effect."),
    "headline-long": Rule(WARNING, _twp(28), "Keep the headline to 160 characters."),
    "web-not-absolute": Rule(WARNING, _twp(31), "Write a whole address, with https://."),
    "area-missing": Rule(WARNING, _twp(35), "Add an area."),
    "ceiling-alone": Rule(WARNING, _twp(47), "Add altitude, or leave ceiling out."),
    "text-garbled": Rule(WARNING, _OURS, "Check the encoding of the system that wrote the text."),
    # The weather administration's specifications
    "channel-format": Rule(WARNING, _STORM, "Write 14,0 or 13,130911 14,0."),
    "channel-unknown": Rule(WARNING, _STORM, "Use medium 13 (cell broadcast) or 14 (web)."),
    "cmamtext-missing": Rule(WARNING, _STORM, "Add the parameter CMAMtext."),
    "cmamtext-unused": Rule(NOTE, _STORM, "Add 13,130911 to CHANNEL if phones should ring."),
    "parameter-conflict": Rule(WARNING, _STORM, "Give the parameter once in each info."),
    "colour-unknown": Rule(WARNING, "CAP-TWP table 5", "Write 紅色, 橙色, 黃色 or 綠色."),
    "hazard-value": Rule(WARNING, _HAZARD, "Write the value that the specification gives."),
    "hazard-parameter": Rule(WARNING, _HAZARD, "Add the parameter, in the specified form."),
    "hazard-structure": Rule(WARNING, _HAZARD, "Keep to the specified infos and areas."),
}

_MOST_OF_A_KIND = 20


def finding(
    code: str,
    message: str,
    line: int | None = None,
    *,
    fix: str | None = None,
    clause: str | None = None,
) -> Finding:
    rule = RULES[code]
    return Finding(rule.level, code, message, line, clause or rule.clause, fix or rule.fix)


def refusal(
    code: str, message: str, line: int | None = None, *, fix: str | None = None
) -> Unreadable:
    return Unreadable(finding(code, message, line, fix=fix), status=RULES[code].status)


def quoted(value: str) -> str:
    """Quote a value from the message, short and printable."""
    return repr(value if len(value) <= 60 else value[:60] + "…")


class FindingCollector:
    """Collects findings. Repeats are counted, so a large file cannot make a large answer."""

    def __init__(self) -> None:
        self._listed: dict[str, dict[str, Finding]] = {}
        self._unlisted: defaultdict[tuple[str, str], int] = defaultdict(int)

    def add(
        self,
        code: str,
        message: str,
        line: int | None = None,
        *,
        fix: str | None = None,
        clause: str | None = None,
    ) -> None:
        kind = self._listed.setdefault(code, {})
        if message in kind:
            self._unlisted[code, message] += 1
        elif len(kind) == _MOST_OF_A_KIND:
            self._unlisted[code, next(reversed(kind))] += 1
        else:
            kind[message] = finding(code, message, line, fix=fix, clause=clause)

    def findings(self) -> tuple[Finding, ...]:
        found = [
            replace(one, message=f"{message} (and {more} more like it)")
            if (more := self._unlisted.get((code, message)))
            else one
            for code, kind in self._listed.items()
            for message, one in kind.items()
        ]
        return tuple(sorted(found, key=lambda one: one.line or 0))
