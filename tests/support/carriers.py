"""What stand-in partners were told, in a form that reads well in an assertion."""

from gateway.alerts.cap.reader import read


def told(carrier):
    """For each message that a carrier took: its msgType, and the alert that it stands for."""
    messages = (read(received.body).alert for received in carrier.accepted)
    return [(message.msg_type, message.source.split(",")[1]) for message in messages]


def on_air(carrier):
    """The texts that a carrier is left broadcasting."""
    live = {}
    for received in carrier.accepted:
        message = read(received.body).alert
        for reference in message.references:
            live.pop(reference.identifier, None)
        if message.infos:
            live[message.identifier] = message.infos[0].description
    return sorted(live.values())


def showing(partner):
    """The identifiers of the alerts that a tv-push or webhook partner is left showing."""
    live = {}
    for received in partner.accepted:
        message = received.json.get("data", received.json)
        for earlier in message["replaces"]:
            live.pop(earlier["id"] if isinstance(earlier, dict) else earlier, None)
        if not message.get("cause"):
            live[message["id"]] = message["identifier"]
    return sorted(live.values())
