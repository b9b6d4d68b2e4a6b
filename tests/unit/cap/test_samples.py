"""Real alerts, judged against a plain walk of their XML and against the OASIS schema."""

import pytest
from lxml import etree

from gateway.alerts.cap.decoding import looks_garbled
from gateway.alerts.cap.export import as_xml
from gateway.alerts.cap.reader import read
from tests.support.samples import sample, sample_names, shared

NAMES = sample_names("taiwan/*.cap", "from-spec/*.cap", "world/*.cap", "world/*-alert.atom")
PROSE = {"event", "headline", "description", "instruction", "areadesc", "value", "contact", "note"}


def named(root, *names):
    return [e for e in root.iter("*") if etree.QName(e).localname.lower() in names]


@pytest.mark.parametrize("name", NAMES)
def test_a_real_alert_loses_no_text_area_or_parameter(name):
    alert = read(sample(name)).alert
    [before], after = (
        named(etree.fromstring(sample(name)), "alert"),
        etree.fromstring(as_xml(alert)),
    )
    kept = "".join("".join(after.itertext()).split())
    for element in named(before, *PROSE):
        for text in element.xpath(".//text()"):
            assert "".join(text.split()) in kept
    for tag in ("info", "area", "parameter", "geocode", "eventcode", "resource", "circle"):
        written = [e for e in named(before, tag) if e.xpath("normalize-space()")]
        assert len(named(after, tag)) == len(written), tag
    rings = [e for e in named(before, "polygon") if (e.text or "").strip()]
    assert sum(len(a.polygons) for i in alert.infos for a in i.areas) == len(rings)


@pytest.mark.parametrize("name", NAMES)
def test_a_real_alert_is_written_as_valid_cap_that_reads_the_same(name):
    alert = read(sample(name)).alert
    etree.XMLSchema(file=shared("spec/CAP-v1.2.xsd")).assertValid(etree.fromstring(as_xml(alert)))
    assert read(as_xml(alert)).alert == alert


@pytest.mark.parametrize("name", NAMES)
def test_no_real_text_looks_garbled(name):
    for info in read(sample(name)).alert.infos:
        texts = [info.headline, info.description, info.instruction]
        texts += [p.value for p in info.parameters] + [area.description for area in info.areas]
        assert [text for text in texts if text and looks_garbled(text)] == []


@pytest.mark.parametrize("name", sample_names("taiwan/*.cap"))
def test_a_real_alert_saved_as_big5_reads_the_same(name):
    # Editors write a character that Big5 lacks as a reference.
    big5 = sample(name).decode("utf-8-sig").encode("cp950", "xmlcharrefreplace")
    assert read(big5).alert == read(big5.decode("cp950").encode()).alert


def test_the_standards_wrapped_reference_is_read():
    [reference] = read(sample("from-spec/typhoon-update.cap")).alert.references
    assert reference.sent.isoformat() == "2013-10-06T05:30:00+08:00"


def test_canadas_resources_pass_their_digests_of_the_base64_text():
    alert = read(sample("more/canada-embedded-resources.cap")).alert
    resources = [resource for info in alert.infos for resource in info.resources]
    assert [len(each.content) for each in resources] == [each.size for each in resources]
    assert len(resources) == 5
