import codecs

import pytest

from gateway.alerts.cap.decoding import decode_config, looks_garbled
from gateway.alerts.cap.findings import Unreadable
from gateway.alerts.cap.reader import read
from tests.support.alerts import CMAM_TEXT, TV_TEXT, cap

# 恒 is in Windows' Big5 only, and 許功蓋 end in the byte of a backslash.
CLEAN = cap(event_code="storm", description="恒春許功蓋").decode()
SIMPLIFIED = "气象台发布暴雨红色预警，请注意防范山洪和泥石流"
CONFIG = 'name = "值班台"\nareas = ["臺北市"]\n'


def labelled(label, document=CLEAN):
    return document.replace(' encoding="UTF-8"', f' encoding="{label}"' if label else "")


def western(text):
    return (
        '<?xml version="1.0" encoding="UTF-8"?><alert><identifier>1</identifier><sender>s</sender>'
        "<sent>2026-01-01T00:00:00+08:00</sent><status>Test</status><msgType>Alert</msgType>"
        f"<scope>Public</scope><note>{text}</note></alert>"
    )


@pytest.mark.parametrize("label", [None, "UTF-8", "utf-16", "Big5", "ISO-8859-1", "GB2312", "ANSI"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp950"]
)
def test_the_bytes_decide_whatever_the_declaration_says(encoding, label):
    assert read(labelled(label).encode(encoding)).alert == read(CLEAN.encode()).alert


@pytest.mark.parametrize(
    ("encoding", "label", "wrong"),
    [
        ("cp950", "Big5", False),
        ("utf-16", "UTF-16", False),
        ("utf-8-sig", None, False),
        ("cp950", None, True),
        ("utf-8", "Big5", True),
        ("utf-16", "UTF-8", True),
    ],
)
def test_a_wrong_declaration_is_a_finding(encoding, label, wrong):
    codes = [finding.code for finding in read(labelled(label).encode(encoding)).findings]
    assert codes == ["encoding-mislabelled"] * wrong


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("25°C près de México", "ISO-8859-1"),
        ("Штормовое предупреждение", "windows-1251"),
        (SIMPLIFIED, "GBK"),
        ("大雨警報が発表されました", "Shift_JIS"),
        ("瓦磘村", "Big5-HKSCS"),
        ("雨", "Big5"),
    ],
)
def test_a_declared_legacy_encoding_is_followed(text, label):
    assert read(labelled(label, western(text)).encode(label)).alert.note == text


UNCERTAIN = {
    "Western, undeclared": western("25°C près de México").encode("cp1252"),
    "mainland, undeclared": western(SIMPLIFIED).encode("gbk"),
    "mainland, declared Big5": labelled("Big5", western(SIMPLIFIED)).encode("gbk"),
    "a short mainland text, declared Big5": labelled("Big5", western("暴雨警报")).encode("gbk"),
    "mainland, declared Western": labelled("ISO-8859-1", western(SIMPLIFIED)).encode("gbk"),
    "traditional in GBK": CLEAN.encode("gbk"),
    "UTF-8 with a byte lost": CLEAN.encode().replace("雷".encode(), "雷".encode()[:2], 1),
    "the same, declared Western": labelled("latin1").encode().replace(b"\xe9", b"", 1),
    "Big5 pasted into UTF-8": CLEAN.encode().replace(CMAM_TEXT.encode(), CMAM_TEXT.encode("cp950")),
    "Big5 after a UTF-8 mark": codecs.BOM_UTF8 + CLEAN.encode("cp950"),
    "a codec that is no character set": labelled("unicode_escape", western("é")).encode("cp1252"),
}


@pytest.mark.parametrize("case", UNCERTAIN)
def test_an_uncertain_encoding_is_refused_with_the_line_and_the_byte(case):
    with pytest.raises(Unreadable, match=r"line \d+: .*encoding.*byte 0x") as caught:
        read(UNCERTAIN[case])
    assert (caught.value.status, caught.value.finding.code) == (400, "encoding-uncertain")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp950"])
def test_a_config_is_the_same_from_any_editor(encoding, newline):
    assert decode_config(CONFIG.replace("\n", newline).encode(encoding)) == CONFIG


def test_pasted_spaces_in_a_config_are_mended_outside_its_strings_only():
    kept = '"a\\"\xa0“b”", \'\u3000，\', """\n"\xa0＝""""] # it\'s\xa0“fine”\n'
    assert decode_config(f"a\xa0=\u3000[{kept}\xa0b = 1".encode()) == f"a = [{kept} b = 1"


@pytest.mark.parametrize(
    ("line", "sign"), [("b = “x”", "“"), ('b = ["x"，"y"]', "，"), ("b ＝ 1", "＝")]
)
def test_a_lookalike_sign_in_a_config_is_named(line, sign):
    with pytest.raises(ValueError, match=f"line 2: .* in place of {sign}"):
        decode_config(f"a = 1\n{line}".encode())


def test_a_config_in_an_unknown_code_page_says_where_and_what_to_do():
    with pytest.raises(ValueError, match=r"line 2: .*0xE9.*save the file as UTF-8"):
        decode_config('a = 1\nname = "météo"'.encode("cp1252"))


@pytest.mark.parametrize("text", [CMAM_TEXT, TV_TEXT, "地震速報，請就近避難"])
@pytest.mark.parametrize(
    ("written", "read_as"),
    [
        ("utf-8", "latin-1"),
        ("utf-8", "cp1252"),
        ("utf-8", "cp950"),
        ("utf-8", "gbk"),
        ("cp950", "latin-1"),
        ("cp950", "utf-8"),
        ("cp950", "gb18030"),
        ("gbk", "cp950"),
        ("ascii", "ascii"),
    ],
)
def test_text_that_was_misread_upstream_looks_garbled(text, written, read_as):
    assert looks_garbled(text.encode(written, "replace").decode(read_as, "replace"))


@pytest.mark.parametrize(
    "text",
    [
        *("", CMAM_TEXT, TV_TEXT, SIMPLIFIED, "高雄市内門區、那𦰡里、瓦磘村、廍子里、獇寮"),
        *("Really??? 25°C ±2, 3×4 km²", "« Évacué » à São Tomé", "CẢNH BÁO BÃO: hãy sơ tán"),
        *("緊急地震速報です。強い揺れに警戒して下さい", "พายุฝนฟ้าคะนอง", "Þórsmörk: óveður"),
    ],
)
def test_sound_text_does_not_look_garbled(text):
    assert not looks_garbled(text)
