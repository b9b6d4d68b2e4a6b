"""A line for a person about a message that a stand-in got."""

from contextlib import suppress

from lxml import etree

from gateway.simulator.behaviours import Endless, Redirect, Reset, Stall, Status, Trickle
from gateway.simulator.stand_in import Received


def gist(message: Received) -> str:
    """Give what the public would read of it, or its size if the format is not ours."""
    text: object = f"{len(message.body)} bytes"
    with suppress(ValueError, LookupError, TypeError, etree.XMLSyntaxError):
        if message.method == "GET":
            text = f"GET {message.path}"
        elif message.recipients:
            text = message.headers["Subject"]
        elif message.body.lstrip().startswith(b"<"):
            text = _of_xml(message.body) or text
        else:
            text = _of_json(message)
    return printable(" ".join(str(text).split()))


def reaction(message: Received) -> str:
    match message.action:
        case Status(code):
            return f"answered {code}"
        case Stall() if not message.accepted:
            return "stalled"
        case Trickle():
            return "trickled"
        case Reset(taken):
            return "took it, dropped" if taken else "dropped"
        case Redirect():
            return "redirected"
        case Endless():
            return "endless reply"
    return "accepted"


def printable(text: str) -> str:
    """Keep a message's escape sequences from the terminal."""
    return "".join(char if char.isprintable() or char in "\n\u3000" else " " for char in text)


def _of_xml(body: bytes) -> str | None:
    alert = etree.fromstring(body, etree.XMLParser(resolve_entities=False, no_network=True))
    match alert.findtext("{*}IBAG_message_type"):
        case "Link Test":
            return "link test"
        case "Cancel":
            return f"stop {alert.findtext('{*}IBAG_referenced_message_cap_identifier')}"
        case "Alert" | "Update":
            return alert.findtext("{*}IBAG_alert_info/{*}IBAG_text_alert_message")
    if alert.findtext("{*}status") == "Test":
        return "link test"
    if alert.findtext("{*}msgType") == "Cancel":
        return f"stop {alert.findtext('{*}references')}"
    return alert.findtext("{*}info/{*}description")


def _of_json(message: Received) -> object:
    match message.json:
        case {"action": "show", "text": text} | {"data": {"title": text}}:
            return text
        case {"messages": [{"text": str(text)}, *_]}:
            return text.partition("\n")[0]
        case {"properties": {"title": title}, "links": [{"href": href}]}:
            return f"{title} {href}"
        case {"action": "clear", "replaces": replaces}:
            return "clear " + ", ".join(earlier["identifier"] for earlier in replaces)
        case {"action": kind} | {"type": kind}:
            return kind
    raise ValueError("not one of our formats")
