import pytest
from lxml import html

from channel_adapters import Earlier, Kind, StopCause
from channel_adapters.cell_broadcast.pages import fits
from channel_adapters.web.message import Wording
from gateway.config.templates import Templates, noting_fallbacks
from tests.support.alerts import cancel, cap, info
from tests.support.bulletins import presented, tsunami, typhoon
from tests.support.notices import show, stop
from tests.support.samples import sample, sample_names

TEMPLATES = Templates()
WORDS = TEMPLATES.words("message/words.toml")
EARLIER = Earlier("notice-0", "earlier", "豪雨特報", "")


def said(notice):
    """The subject, the plain text, and the HTML of the mail and of the webhook."""
    wording = Wording(TEMPLATES, notice)
    names = ("email/alert.txt", "email/alert.html", "web/alert.html")
    return [wording.subject, *map(wording.render, names)]


def short_texts(bulletin):
    names = ("cell_broadcast/text.txt", "tv/text.txt")
    return [TEMPLATES.render(n, bulletin=bulletin, block=b) for n in names for b in bulletin.blocks]


@pytest.mark.parametrize("name", sample_names("taiwan/*.cap", "from-spec/*.cap", "world/*.cap"))
def test_every_real_alert_fills_every_template(name):
    bulletin = presented(sample(name))
    if not bulletin.blocks:
        assert "解除" in said(stop(EARLIER, about=bulletin))[0]
        return
    _, text, mail, _ = said(show(about=bulletin))
    shown = "".join(html.fromstring(mail).text_content().split())
    for section in (section for block in bulletin.blocks for section in block.sections):
        assert section.text in text
        assert "".join(section.text.split()) in shown
    assert all(map(fits, short_texts(bulletin)[: len(bulletin.blocks)]))


def test_a_tsunami_gives_each_coast_its_height_and_taipei_time_and_its_description_once():
    coasts = [
        tsunami("Moderate", "北部沿海", "小於1公尺"),
        tsunami("Extreme", "東部沿海", "大於6公尺"),
    ]
    bulletin = presented(cap(infos=coasts))
    subject, *bodies = said(show(about=bulletin))
    assert subject == "【紅色警戒】海嘯警報：東部沿海、北部沿海"
    for body in bodies:
        assert body.index("大於6公尺") < body.index("小於1公尺")
        assert (body.count("03/11 17:30"), body.count("可能引發海嘯")) == (2, 1)
    assert short_texts(bulletin)[0].startswith("[海嘯警報]東部沿海預估17:30到達，波高大於6公尺。")


def test_a_typhoon_is_named_and_has_its_sections():
    for body in said(show(about=presented(cap(infos=[typhoon()]))))[1:]:
        assert "強烈颱風 範例 SAMPLE" in body
        assert body.index("警戒區域及事項") < body.index("颱風動態") < body.index("中文譯名")


def test_a_cancel_that_still_says_extreme_never_looks_like_a_danger():
    copy = info(severity="Extreme", parameters=[("alert_color", "紅色")], instruction="立即撤離")
    bulletin = presented(cancel(cap(), infos=[copy]))
    texts = said(stop(EARLIER, about=bulletin))
    assert WORDS["colour"]["green"]["fill"] in texts[-1]
    for text in texts + short_texts(bulletin):
        assert "解除" in text
        assert not any(
            word in text for word in ("紅色", "立即撤離", WORDS["colour"]["red"]["fill"])
        )


@pytest.mark.parametrize("cause", StopCause)
def test_a_stop_names_what_it_stops_and_says_lifted_only_when_it_is(cause):
    other = presented(cap(headline="別處的警報", description="別處的危險"))
    over = cause in (StopCause.CANCELLED, StopCause.OUT_OF_AREA)
    texts = said(stop(EARLIER, cause=cause, about=other))
    for text in texts:
        assert "豪雨特報" in text
        assert WORDS["situation"][cause]["tag"]["zh"] in text
        assert ("解除" in text, "別處" in text) == (over, False)
    assert (WORDS["colour"]["green"]["fill"] in texts[-1]) == over


def test_a_hold_asks_for_an_operator_and_gives_the_reason():
    subject, *bodies = said(show("no usable area", kind=Kind.HOLD))
    assert subject.startswith("【細胞廣播待確認】")
    assert all("no usable area" in body for body in bodies)


def test_an_exercise_is_marked_everywhere():
    bulletin = presented(cap(status="Exercise"))
    for notice in (show(about=bulletin), stop(EARLIER, cause=StopCause.OPERATOR, about=bulletin)):
        assert all("【演習】" in text for text in said(notice))
    assert TEMPLATES.render("message/exercise.txt", text="測試") == "【演習 Exercise】測試"


def test_a_start_that_lies_ahead_is_shown():
    bulletin = presented(cap(sent=0, effective=1800))
    assert all("01/01 08:30" in t for t in said(show(about=bulletin))[1:] + short_texts(bulletin))


def test_alert_text_stays_text_and_the_mail_loads_nothing():
    markup = '<img src="x">{{ 7 * 7 }}'
    fields = dict.fromkeys(("headline", "description", "instruction", "area"), markup)
    bulletin = presented(cap(**fields, web='https://example.org/"onclick="x'))
    for body in said(show(about=bulletin))[2:]:
        page = html.fromstring(body)
        assert not page.xpath("//*[@src or @onclick or @class] | //style | //link | //script")
        assert page.text_content().count(markup) >= 4


def own(folder, name, text):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8-sig")
    return Templates(folder)


def test_a_file_of_words_need_hold_only_what_it_changes(tmp_path):
    templates = own(tmp_path, "message/words.toml", '[level]\norange.zh = "橙燈"')
    card = Wording(templates, show()).render("web/alert.html")
    assert "橙燈" in card
    assert "Orange alert" in card


@pytest.mark.parametrize("broken", ["{{ no_such_name }}", "{% if %}", " "])
def test_a_broken_template_gives_way_to_the_built_in_one_with_a_note(tmp_path, broken):
    templates, notice = own(tmp_path, "message/card.html", broken), show()
    templates.compile("message", "web")
    with noting_fallbacks() as notes:
        assert Wording(templates, notice).render("web/alert.html") == said(notice)[-1]
    assert len(notes) == 1


def test_a_syntax_error_is_reported_with_its_line(tmp_path):
    (problem,) = own(tmp_path, "tv/text.txt", "ok\n{% if %}").problems()
    assert problem.startswith("template tv/text.txt, line 2")


def test_templates_that_were_compiled_are_not_read_again(tmp_path):
    templates = own(tmp_path, "message/exercise.txt", "演習：{{ text }}")
    templates.compile("message")
    (tmp_path / "message/exercise.txt").unlink()
    assert templates.render("message/exercise.txt", text="甲") == "演習：甲"
