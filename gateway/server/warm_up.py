"""Takes a made-up alert as far as its bytes, so that the first real one finds everything loaded.

Reading, routing and rendering are pure: nothing is stored, and nothing can be sent.
"""

from gateway.alerts.cap.export import content_digest
from gateway.alerts.cap.reader import read
from gateway.config.setup import Setup
from gateway.routing.plan import ANY_SERIAL, Plan
from gateway.routing.selection import route

_ALERT = b"""<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
<identifier>warm-up</identifier><sender>cap-gateway</sender><sent>2000-01-01T00:00:00+08:00</sent>
<status>Actual</status><msgType>Alert</msgType><scope>Public</scope>
<info><category>Other</category><event>Warm-up</event>
<urgency>Unknown</urgency><severity>Extreme</severity><certainty>Unknown</certainty>
<parameter><valueName>CHANNEL</valueName><value>13,130911 14,0</value></parameter>
<parameter><valueName>CMAMtext</valueName><value>Warm-up</value></parameter>
<parameter><valueName>TVtext</valueName><value>Warm-up</value></parameter>
<area><areaDesc>Warm-up</areaDesc><polygon>24,121 24.1,121 24,121.1 24,121</polygon></area>
</info></alert>"""


def warm_up(setup: Setup) -> None:
    setup.templates.compile("message", *{partner.channel for partner in setup.partners.values()})
    alert = read(_ALERT).alert
    content_digest(alert)
    plan = Plan(route(alert, setup, alert.sent.timestamp()))
    for choices in plan.choices.values():
        for choice in choices:
            plan.show(choice, serial=ANY_SERIAL if choice.item.message_id else None)
