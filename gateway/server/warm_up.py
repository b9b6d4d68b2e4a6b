"""Takes a made-up alert as far as its bytes, so that the first real one finds everything loaded.

Reading, routing and rendering are pure: nothing is stored, and nothing can be sent.
"""

from gateway.alerts.cap.reader import read
from gateway.alerts.geo.broadcast import prepare
from gateway.config.setup import Setup
from gateway.config.values import matches_sender
from gateway.delivery.lifecycle.admission import Arrival
from gateway.delivery.lifecycle.duplicates import substance_digest
from gateway.routing.plan import Plan
from gateway.routing.route import Copy
from gateway.routing.selection import route

_ALERT = """<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>warm-up</identifier><sender>cap-gateway</sender><sent>2000-01-01T00:00:00+08:00</sent>
<status>Actual</status><msgType>Alert</msgType><scope>Public</scope>
<info><category>Other</category><event>Warm-up</event>
<urgency>Unknown</urgency><severity>Extreme</severity><certainty>Unknown</certainty>
<expires>2100-01-01T00:00:00+08:00</expires>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>Warm-up</value></parameter>
<parameter><valueName>TVtext</valueName><value>Warm-up</value></parameter>
<area><areaDesc>Warm-up</areaDesc><polygon>24,121 24.1,121 24,121.1 24,121</polygon></area>
</info>
<info><category>Geo</category><event>地震速報</event>
<urgency>Unknown</urgency><severity>Extreme</severity><certainty>Unknown</certainty>
<expires>2100-01-01T00:00:00+08:00</expires>
<parameter><valueName>CHANNEL</valueName><value>13,134370 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>這是啟動時用來暖機的文字，不會送給任何人。</value></parameter>
<area><areaDesc>Counties</areaDesc>
<geocode><valueName>Taiwan_Geocode_103</valueName><value>10015</value></geocode>
<geocode><valueName>Taiwan_Geocode_103</valueName><value>10002</value></geocode></area>
</info></alert>""".encode()


def made_up_arrival(setup: Setup) -> Arrival:
    alert = read(_ALERT).alert
    return Arrival(
        raw=_ALERT,
        plan=Plan(route(Copy(alert), setup, alert.sent.timestamp())),
        findings=(),
        content_digest=substance_digest(alert),
        source="warm-up",
        zone="Asia/Taipei",
    )


def warm_up(setup: Setup) -> None:
    setup.templates.compile("message", *{partner.channel for partner in setup.partners.values()})
    for source in setup.config.sources:
        matches_sender(source.senders, "")  # compiles the patterns
    plan = made_up_arrival(setup).plan
    for partner in setup.partners.values():
        for choice in plan.choices(partner):
            plan.renderer.show(choice, part=next(iter(choice.parts), None))


def draw_ahead(setup: Setup) -> None:
    """Draw the outlines of counties and coasts for each carrier's limits. Slow: use a thread."""
    for limits in {partner.adapter.shape_limits for partner in setup.partners.values()} - {None}:
        prepare(limits)
