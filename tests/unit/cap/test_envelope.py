import pytest

from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from tests.support.alerts import cap
from tests.support.envelopes import bare, edxl


@pytest.mark.parametrize(
    ("outer", "inner", "counts"),
    [
        ("Actual", "Actual", "Actual"),
        ("", "Actual", "Actual"),
        ("Test", "Actual", "Test"),
        (" TEST\n", "Actual", "Test"),
        ("Ｔｅｓｔ", "Actual", "Test"),
        ("Te<!-- -->st", "Actual", "Test"),
        ("System", "Actual", "System"),
        ("Exercise", "Actual", "Exercise"),
        ("Test", "Exercise", "Test"),
        ("Actual", "Exercise", "Exercise"),
        ("Exercise", "Test", "Test"),
        ("Test", "Draft", "Draft"),
        ("Actual</distributionStatus><distributionStatus>Test", "Actual", "Test"),
    ],
)
def test_the_stricter_status_counts(outer, inner, counts):
    reading = read(edxl(cap(status=inner), status=outer))
    assert reading.alert.status == counts
    assert ("envelope-status" in [f.code for f in reading.findings]) == (counts != inner)


@pytest.mark.parametrize(("outer", "inner"), [("Test", "Actual"), ("Actual", "Test")])
def test_every_envelope_of_a_relayed_alert_counts(outer, inner):
    assert read(edxl(edxl(cap(), status=inner), status=outer)).alert.status == "Test"


def test_the_status_of_edxl_2_counts():
    document = (
        b'<EDXLDistribution xmlns="urn:oasis:names:tc:emergency:EDXL:DE:2.0"><Descriptor>'
        b"<DistributionStatus><StatusKindDefault><ValueListURI>urn:list</ValueListURI>"
        b"<Value>Exercise</Value></StatusKindDefault></DistributionStatus></Descriptor>"
        b"<Content>%s</Content></EDXLDistribution>" % bare(cap())
    )
    assert read(document).alert.status == "Exercise"


def test_an_unknown_status_is_not_guessed():
    with pytest.raises(Unreadable, match="distributionStatus> is '演練'"):
        read(edxl(cap(), status="演練"))
