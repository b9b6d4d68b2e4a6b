"""Every sentence that the gateway can show an operator has its Chinese."""

import gzip
import json
import random
import re
import sqlite3
from contextlib import closing

import pytest

from gateway.config.load import parse_config
from gateway.config.sentences import VALUE
from gateway.config.setup import build_setup
from gateway.config.templates import BUILT_IN, Templates
from gateway.operations.preview import preview
from tests.support.alerts import cap
from tests.support.samples import ROOT, sample, sample_names
from tests.support.sentences import clauses, english_in, sentences_in

TEMPLATES = Templates()
FILES = [TEMPLATES.words(f"sentences/{path.name}") for path in BUILT_IN.glob("sentences/*.toml")]
FORMS = {english: chinese for file in FILES for english, chinese in file.items()}

# A new file is checked unless it is named here.
ENGLISH_ONLY = re.compile(
    r"gateway/(store|simulator|server/(?!api|console|http/(auth|inputs|responses|client_c))"
    r"|operations/(database|doctor)|alerts/geo/(build|county_outlines|cover)"
    r"|cli/(demo|sample|daemon|doctor|init|simulate|site|stream))"
)
# Text that looks like a sentence, and that no page shows.
NOT_SHOWN = (
    "identifier sender password",
    "language category event",
    "resourceDesc mimeType",
    "areaDesc polygon",
    "valueName value",
    "unexpected end of data",
    "truncated data",
    "Excessive depth",
    "sandbox; default-src",
    "<?xml ",
    "There is no such alert",
    "There is no such partner",
    "Several senders have",
    "The log does not continue its",
    "It is no longer live (see",
    "An unknown partner, area",
    "Value error, ",
    "yyyy-mm-dd",
    "{}: attempt {}: ",
    "{}, request {}",
    "message id {}",
    "show {}\n",
    "{} ms",
    "{}, {} ms: ",
    "A date, meaning",
    "Likewise; it is",
    "The alert's ",
    "A county's name",
    "cell_broadcast, tv",
    "The user who acted",
)
# The code builds these into longer sentences, so they have no form of their own.
PIECES = {
    ", nor sound text in the declared {}",
    "{} to {}",
    "the signing certificate is valid only from {}",
    " (Minguo {} is {})",
    "(no area)",
    "{}, not {}",
    "the partner",
    "the server",
    "cannot {} {}: {}",
    "{} rows match, and an XLSX export takes {}.",
    "{} Narrow the search, or export CSV.",
    ", by {}",
    " from {}",
    " See {}.",
    "source {} ",
    "the server wants STARTTLS or a login",
    "the server wants another kind of login",
    "check the username and password",
    "the server wants encryption",
    "connecting and waiting for the greeting",
    ", logged in",
    "in doubt",
    "to retry",
    " (as some do for want of a client certificate that they trust)",
    "the proxy {}:{}",
    "{} cannot be reached: {}",
    " (check the login in proxy)",
    "{} answered CONNECT with HTTP {}{}",
    "Outside the log",
    "First bad entry: {}",
    "at login",
}


def chinese(text):
    return TEMPLATES.worded(text, "zh")


def test_every_sentence_in_the_source_has_a_form():
    known = set().union(*map(clauses, FORMS))
    missing = [
        f"{name}:{line}: {sentence!r}"
        for package in ("gateway", "channel_adapters")
        for path in sorted((ROOT / package).rglob("*.py"))
        if not ENGLISH_ONLY.match(name := path.relative_to(ROOT).as_posix())
        for line, sentence in sentences_in(path)
        for clause in clauses(sentence) - known
        if not sentence.startswith(NOT_SHOWN)
        and not (sentence in PIECES and any(clause in whole for whole in known))
    ]
    assert not missing, "Give each its Chinese in templates/sentences/:\n" + "\n".join(missing)


def test_each_form_is_given_once_and_is_not_hidden_by_another():
    assert len(FORMS) == sum(map(len, FILES))
    examples = {None: "甲 乙", "!r": "'丙; 丁'", ":w": "戊", ":d": "1,234", ":03d": "503"}
    examples[":t"] = "polygon"
    shown = examples | {"!r": "「丙; 丁」", ":t": "多邊形"}
    wrong = {}
    for english, words in FORMS.items():
        kinds = {value[1]: value[2] for value in VALUE.finditer(english)}
        expected = words.format(**{name: shown[kind] for name, kind in kinds.items()})
        if (got := chinese(VALUE.sub(lambda value: examples[value[2]], english))) != expected:
            wrong[english] = got
    assert wrong == {}


def test_the_chinese_has_every_value_and_no_english():
    for english, words in FORMS.items():
        names = [{value[1] for value in VALUE.finditer(text)} for text in (english, words)]
        assert names[0] == names[1], english
        assert not english_in(words.replace("pip install", "")), english


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        ("HTTP 503: timed out", "HTTP 503，對方回覆「timed out」"),
        ("HTTP 500: a; b {reply}", "HTTP 500，對方回覆「a; b {reply}」"),
        ("550 5.1.1 Error: timed out", "對方回覆「550 5.1.1 Error: timed out」"),
        ("<web> is 'timed out; timed out'", "<web> 是「timed out; timed out」"),
        (
            "a:1 said HTTP 503: busy; cannot connect to b:2: timed out",
            "a:1：HTTP 503，對方回覆「busy」；無法連線到 b:2：逾時",
        ),
        (
            "1 of 2 recipients have it; 1 refused (a@b.tw: 550 no such user)",
            "2 位收件者中有 1 位已收到；1 位遭拒收（a@b.tw：對方回覆「550 no such user」）",
        ),
        (
            "day: 'x' is ambiguous; write one of: 甲; 乙; reason: Field required",
            "日期：「x」不只一處，請寫下列之一：甲; 乙；理由：必須填寫",
        ),
        ("my own adapter; its own words", "my own adapter; its own words"),
    ],
)
def test_what_others_said_stays_as_they_said_it(english, expected):
    assert chinese(english) == expected
    assert TEMPLATES.worded(english, "en") == english


def test_a_reply_that_nests_without_end_is_still_shown():
    for piece in ("timed out; ", "a: ", "a said "):
        assert chinese(piece * 200 + "end").endswith("end")


def test_a_file_of_ones_own_changes_one_sentence(tmp_path):
    (tmp_path / "sentences").mkdir()
    (tmp_path / "sentences/links.toml").write_text('"timed out" = "超時{x}"', encoding="utf-8")
    worded = Templates(tmp_path).worded("cannot connect to a:1: timed out", "zh")
    assert worded == "無法連線到 a:1：超時{x}"


def test_each_idea_has_one_word():
    for path in BUILT_IN.rglob("*.*"):
        assert not re.findall("夥伴|已被取代|暫停中的廣播", path.read_text(encoding="utf-8")), path


def test_a_hold_is_never_called_a_pause_in_mail():
    hold = str(TEMPLATES.words("message/words.toml")["situation"]["hold"])
    assert "暫留" in hold
    assert "暫停" not in hold


def said_in(value, key=None):
    """The gateway's own sentences in a preview or an audit entry."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from said_in(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from said_in(item, key)
    elif value and key in ("message", "fix", "clause", "notes", "reply"):
        yield value


def left_in_english(values):
    said = set(said_in(values))
    assert said
    return sorted(line for text in said for line in english_in(chinese(text)))


def previews(documents):
    setup = build_setup(parse_config({}))
    return [preview(document, setup, strict=False) for document in documents]


def test_findings_on_damaged_alerts_are_in_chinese():
    choose = random.Random(1).choice
    lines = cap(geocodes=["6300100", "99"], circle="23.9,121.6 5", web="https://a.tw").split(b"\n")
    values = (b"", b"x", b"1,2 3,4", b"121,23 0", b"113/02/30", b"2026-02-30T25:00", b"<b/>", b"&")

    def damaged():
        copy, at = list(lines), choose(range(len(lines)))
        changed = re.sub(rb"(?<=>)[^<]+(?=<)", lambda _: choose(values), copy[at])
        copy[at] = choose([b"", copy[at] * 2, copy[at].upper(), changed, changed, changed])
        return b"\n".join(copy)

    assert left_in_english(previews(damaged() for _ in range(250))) == []


def test_findings_and_notes_on_real_alerts_are_in_chinese():
    if not (names := sample_names("**/*.cap", "**/*.xml")):
        pytest.skip("the samples are not at hand")
    assert left_in_english(previews(map(sample, names))) == []


def test_what_the_first_release_stored_is_in_chinese():
    dump = gzip.decompress((ROOT / "tests/formats/0001-episodes.sqlite.sql.gz").read_bytes())
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(dump.decode())
        entries = [json.loads(body) for (body,) in database.execute("SELECT body FROM audit")]
    assert any("drawn as" in text for text in said_in(entries))
    assert left_in_english(entries) == []
