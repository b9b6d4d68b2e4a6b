import json
import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_adapters.cell_broadcast.pages import GSM_7BIT, UCS2, TextTooLong, cut, fits, paginate
from tests.support.tools import tool

RARE = "𦰡"
GSM_ALPHABET = (
    "@£$¥èéùìòÇ\nØøÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡"
    "ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà^{}\\[~]|€"
)


def chinese(length):
    return "".join(chr(0x4E00 + n) for n in range(length))


DECODED = {
    **{f"{n} characters": chinese(n) for n in (1, 40, 41, 42, 82, 615)},
    "a rare character": f"臺南市新化區{RARE}拔里",
    "a rare character at the end of a page": chinese(40) + RARE + "拔里",
    "the whole GSM alphabet": GSM_ALPHABET,
    "an escape at the end of a page": "x" * 92 + "[Storm]",
    "seven septets": "Tsunami",
    "15 pages of English": ("Go to high ground now." * 64)[:1395],
}


@pytest.fixture(scope="module")
def last_frames(tmp_path_factory):
    """Each text as GSM frames (TS 23.041, 9.4.1.2), and what tshark makes of its last one."""
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 147)
    names = []
    for code, (name, text) in enumerate(DECODED.items()):
        encoded = paginate(text)
        for number, page in enumerate(encoded.pages, 1):
            place = number << 4 | len(encoded.pages)
            frame = struct.pack(">HHBB", 0x4000 | code << 4, 911, encoded.dcs, place) + page
            capture += struct.pack("<IIII", 0, 0, len(frame), len(frame)) + frame
            names.append(name)
    path = tmp_path_factory.mktemp("pages") / "pages.pcap"
    path.write_bytes(capture)
    link_type = 'uat:user_dlts:"User 0 (DLT=147)","gsm_cbs","0","","0",""'
    command = [tool("tshark"), "-n", "-r", path, "-o", link_type, "-T", "json", "-x"]
    frames = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    return dict(zip(names, frames, strict=True))


@pytest.mark.parametrize("name", DECODED)
def test_tshark_reads_the_text_back(last_frames, name):
    message = last_frames[name]["_source"]["layers"]["gsm_cbs"]
    # tshark knows UCS-2 only. It decodes each half of a surrogate pair, and phones join them.
    halves = bytes.fromhex(message["gsm_cbs.message_content_raw"][0]).decode(
        "utf-8", "surrogatepass"
    )
    assert halves.encode("utf-16", "surrogatepass").decode("utf-16") == DECODED[name]


def test_a_page_is_big_endian_without_a_mark_and_padded_with_returns():
    encoded = paginate("您所")
    assert (encoded.dcs, encoded.lengths) == (0x48, (4,))
    assert encoded.pages[0].hex() == "60a86240" + "000d" * 39


@pytest.mark.parametrize(
    ("text", "dcs", "lengths"),
    [
        (chinese(41), UCS2, (82,)),
        (chinese(42), UCS2, (82, 2)),
        (chinese(40) + RARE, UCS2, (80, 4)),
        ("x" * 93, GSM_7BIT, (82,)),
        ("x" * 94, GSM_7BIT, (82, 1)),
        ("x" * 92 + "€", GSM_7BIT, (81, 2)),
        ("30°C", UCS2, (8,)),
        ("a\x1bb", UCS2, (6,)),
    ],
)
def test_the_alphabet_and_the_breaks_follow_the_text(text, dcs, lengths):
    encoded = paginate(text)
    assert (encoded.dcs, encoded.lengths) == (dcs, lengths)


@pytest.mark.parametrize(("char", "most"), [("雨", 615), (RARE, 300), ("x", 1395), ("€", 690)])
def test_fifteen_pages_are_the_limit(char, most):
    assert fits(char * most)
    assert len(paginate(char * most).pages) == 15
    assert not fits(char * (most + 1))
    with pytest.raises(TextTooLong, match="16 pages"):
        paginate(char * (most + 1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (chinese(615), chinese(615)),
        (chinese(616), chinese(614) + "…"),
        (chinese(613) + RARE + "里", chinese(613) + "…"),
        ("x" * 1396, "x" * 1392 + "..."),
    ],
    ids=["fits", "Chinese", "rare", "English"],
)
def test_a_cut_keeps_all_that_it_can(text, expected):
    assert cut(text) == expected


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(f"雨a[\n{RARE}", min_size=1, max_size=50), st.integers(1, 60))
def test_any_text_once_cut_fits_and_each_page_decodes_alone(piece, repeats):
    text = cut("警" + piece * repeats)
    encoded = paginate(text)
    assert {len(page) for page in encoded.pages} == {82}
    parts = zip(encoded.pages, encoded.lengths, strict=True)
    assert "".join(page[:length].decode("utf-16-be") for page, length in parts) == text
    assert ("警" + piece * repeats).startswith(text.removesuffix("…"))
