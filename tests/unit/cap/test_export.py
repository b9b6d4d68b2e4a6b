import json
from datetime import timedelta

import pytest

from gateway.alerts.cap.export import as_exercise, as_json, as_xml, content_digest
from gateway.alerts.cap.model import Scope, Status
from gateway.alerts.cap.reader import read
from tests.support.alerts import cap, update

SENT = 1_776_840_780  # 2026-04-22T14:53:00+08:00


def digest(document):
    return content_digest(read(document).alert)


def test_the_digest_ignores_how_an_alert_was_serialised():
    one = cap("a", sent=SENT, description="大雨\n注意")
    other = cap("a", sent=SENT, description="大雨 \r\n\t  注意").decode()
    other = other.replace("14:53:00+08:00", "06:53:00Z").replace("23.95,", "23.950,")
    assert digest(one) == digest(other.replace("msgType", "msgtype").encode("utf-16"))


@pytest.mark.parametrize(
    "change",
    [
        *({"cmam_text": "另一則"}, {"channel": "14,0"}, {"status": "Test"}, {"expires": 3601}),
        *({"circle": "23,121 1"}, {"polygon": "?"}, {"geocodes": ["63"]}, {"web": "a\\ b"}),
    ],
)
def test_the_digest_notices_other_content(change):
    assert digest(cap("a", sent=SENT, web="a\\nb")) != digest(
        cap("a", sent=SENT, **{"web": "a\\nb"} | change)
    )


def test_json_uses_the_names_of_cap_and_plain_types():
    data = as_json(read(cap("a", sent=SENT, circle="23,121 1.5")).alert)
    assert json.loads(json.dumps(data)) == data
    assert (data["msgType"], data["sent"]) == ("Alert", "2026-04-22T14:53:00+08:00")
    assert data["info"][0]["area"][0]["circle"] == [{"centre": [23, 121], "radius": 1.5}]


def test_xml_keeps_markup_as_text_small_numbers_and_unreadable_shapes():
    changes = {"polygon": "east", "circle": "0.00001,121 0", "addresses": 'a "b c"'}
    alert = read(cap(headline="<b>&amp;]]>", **changes)).alert
    assert read(as_xml(alert)).alert == alert
    assert b"<circle>0.00001,121.0 0.0</circle>" in as_xml(alert)


def test_a_rehearsed_chain_is_moved_marked_and_still_a_chain():
    first = cap("a", sent=SENT)
    chain = [read(d).alert for d in (first, update(first, sent=SENT + 60, scope="Private"))]
    shift = timedelta(days=2, microseconds=5)
    alert, later = (as_exercise(one, shift=shift, suffix="-drill") for one in chain)
    assert (alert.identifier, alert.status, later.scope) == (
        "a-drill",
        Status.EXERCISE,
        Scope.PRIVATE,
    )
    assert alert.infos[0].expires.isoformat() == "2026-04-24T15:53:00+08:00"
    assert later.references[0].key == alert.key != chain[0].key
    assert read(as_xml(later)).alert == later
