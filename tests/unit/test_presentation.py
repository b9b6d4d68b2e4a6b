import time
from datetime import datetime, timedelta

import pytest

from channel_adapters import Hazard, Level
from channel_adapters.bulletin import Wave
from gateway.alerts.cap.reader import read
from gateway.alerts.geo.atlas import atlas
from tests.support.alerts import cancel, cap, info
from tests.support.bulletins import presented, tsunami, typhoon
from tests.support.samples import sample


@pytest.mark.parametrize(
    ("colours", "severity", "level"),
    [
        (["黃色"], "Extreme", Level.RED),
        (["紫色"], "Minor", Level.RED),
        (["綠色"], "Unknown", Level.GREEN),
        (["黃色", "紅色", "橙色"], "Minor", Level.RED),
        (["Orange"], "Minor", Level.ORANGE),
        (["#EE9200"], "Minor", Level.GREEN),
        (["藍色"], "Moderate", Level.YELLOW),
        (["red;background:url(x)"], "Moderate", Level.YELLOW),
        ([], "Extreme", Level.RED),
        ([], "Unknown", Level.UNKNOWN),
    ],
)
def test_the_level_is_the_worse_of_the_severity_and_the_alert_color(colours, severity, level):
    parameters = [("website_color", "0,255,0"), *(("alert_color", c) for c in colours)]
    assert presented(cap(severity=severity, parameters=parameters)).level is level


@pytest.mark.parametrize(
    ("event", "code", "hazard"),
    [
        ("任何事", "Thunderstorm", Hazard.THUNDERSTORM),
        ("海嘯警訊", None, Hazard.TSUNAMI),
        ("降雨", None, Hazard.RAINFALL),
        ("颱風停班停課", "workSchlClos", Hazard.OTHER),
    ],
)
def test_the_hazard_comes_from_the_event_code_or_else_the_event(event, code, hazard):
    assert presented(cap(event=event, event_code=code)).hazard is hazard


def test_a_cancel_that_copies_its_warning_is_green_and_gives_no_orders():
    bulletin = presented(cancel(cap(), infos=[tsunami("Extreme", "東部沿海地區", "大於6公尺")]))
    (block,) = bulletin.blocks
    assert (bulletin.lifted, bulletin.level, block.level) == (True, Level.GREEN, Level.GREEN)
    assert (block.instruction, block.waves) == (None, ())


def test_an_all_clear_keeps_its_own_instruction():
    bulletin = presented(cap(response="AllClear", instruction="仍請避免前往海邊。"))
    assert (bulletin.lifted, bulletin.blocks[0].instruction) == (True, "仍請避免前往海邊。")


def test_blocks_are_worst_first_and_a_partner_can_be_given_some():
    document = cap(infos=[info(response="AllClear"), info(severity="Moderate"), info()])
    assert [block.index for block in presented(document).blocks] == [2, 1, 0]
    assert presented(document, infos={0, 1}).level is Level.YELLOW
    assert presented(document, infos={0}).lifted


def test_a_start_is_given_only_if_it_lies_ahead():
    ahead = presented(cap(effective=600))
    assert ahead.blocks[0].starts == ahead.sent + timedelta(seconds=600)
    assert presented(cap(effective=-60)).blocks[0].starts is None


@pytest.mark.parametrize("web", ["javascript:alert(1)", "data:text/html,x", "//example.org"])
def test_only_web_links_are_kept(web):
    assert presented(cap(web=web)).blocks[0].web is None
    assert presented(cap(web="https://example.org/a")).blocks[0].web == "https://example.org/a"


def test_a_thunderstorm_shows_the_townships_that_it_lists_and_loses_no_unknown_name():
    listed = [("townships", "花蓮縣花蓮市 台東縣長濱鄉 花蓮縣無此鄉")]
    (block,) = presented(cap(area="花蓮縣(花蓮市等共2鄉鎮區)", parameters=listed)).blocks
    assert [(part.county, part.townships) for part in block.counties] == [
        ("花蓮縣", ("花蓮市",)),
        ("臺東縣", ("長濱鄉",)),
    ]
    assert block.places == ("花蓮縣無此鄉",)


def test_every_township_is_known_by_its_own_name():
    names = " ".join(township.full_name for township in atlas().townships.values())
    (block,) = presented(cap(parameters=[("townships", names)])).blocks
    assert [part.whole for part in block.counties] == [True] * 22


def test_townships_that_a_shape_only_touches_are_not_taken_as_named():
    (block,) = presented(cap(area="花蓮近海")).blocks
    assert (block.counties_named, block.places) == (False, ("花蓮近海",))


def test_a_tsunami_pairs_heights_with_arrivals():
    observed = [("ObservedWaveHeight", '"花蓮";"12公分";;;;'), ("ObservedArrivalTime", "花蓮;不明")]
    (block,) = presented(
        cap(infos=[tsunami("Severe", "東部沿海地區", "1至3公尺", observed)])
    ).blocks
    assert block.waves == (
        Wave("東部沿海地區", False, datetime.fromisoformat("2026-03-11T17:30+08:00"), "1至3公尺"),
        Wave("花蓮", True, "不明", "12公分"),
    )


def test_a_typhoon_leads_with_what_to_do_and_mends_wrapped_lines():
    (block,) = presented(cap(infos=[typhoon()])).blocks
    titles = [(section.title, section.figure) for section in block.sections]
    assert titles == [("警戒區域及事項", False), ("颱風動態", False), ("颱風強度及命名", True)]
    assert block.sections[0].text == "陸上警戒：花蓮\n海上警戒：巴士海峽"
    assert "構成威脅" in block.sections[1].text
    assert block.facts == {"storm": "強烈颱風 範例 SAMPLE", "report": "7"}


@pytest.mark.parametrize(
    ("description", "titles"),
    [
        ("警報報數:4。 中心氣壓:992 百帕。 暴風半徑:150 公里。", ["中心氣壓", "暴風半徑"]),
        ("颱風即將登陸。", [None]),
        ("[颱風資訊]\n國際命名：SAMPLE", ["颱風資訊"]),
    ],
)
def test_a_typhoon_in_another_layout_loses_nothing(description, titles):
    document = cap(sent=time.time(), event_code="typhoon", description=description)
    assert [section.title for section in presented(document).blocks[0].sections] == titles


def test_real_alerts_give_their_storm_seas_and_intensities():
    nested = sample("taiwan/cwb-typhoon-2019-sea-warning-nested-description.cap")
    assert read(nested).alert.infos[0].severity == "Minor"
    assert presented(nested).level is Level.ORANGE
    assert presented(nested).blocks[0].facts["storm"] == "輕度颱風 白鹿 BAILU"
    land, sea = presented(sample("from-spec/typhoon-update.cap")).blocks
    assert land.counties_named
    assert (land.places, len(sea.places), sea.townships) == ((), 4, frozenset())
    (quake,) = presented(sample("taiwan/cwa-earthquake-2024-113266-severe.cap")).blocks
    assert quake.facts["intensity"].startswith("5弱 花蓮縣\n")
