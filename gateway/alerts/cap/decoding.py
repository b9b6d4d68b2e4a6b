"""Decodes files to text, however people save them.

The bytes count more than any label: a byte-order mark, then valid UTF-8, then Big5 that
reads as ordinary Chinese, and only then the declared encoding. What fits none of these is
refused, because a wrong guess would put garbled text on phones.
"""

import codecs
import re
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Files that declare one of these encodings often hold characters of its Windows superset.
_SUPERSETS = {"big5": "cp950", "iso8859-1": "cp1252", "gb2312": "gb18030", "gbk": "gb18030"}
_ALIASES = {"windows-950": "cp950", "x-windows-950": "cp950", "windows-874": "cp874"}
_LEGACY = re.compile(r"big5|cp(874|9[345]\d|125\d)|euc_|gb|iso8859|koi8|shift_jis|tis")

_HAN = re.compile("[\u3400-\u9fff\ue000-\uf8ff]+")
# Each national set keeps its everyday characters under these lead bytes.
_EVERYDAY = {
    "cp950": bytes(range(0xA4, 0xC7)),
    "gb2312": bytes(range(0xB0, 0xD8)),
    "shift_jis": bytes(range(0x88, 0x99)),
}
_TRAIL = "[\x80-\xbf" + bytes(range(0x80, 0xA0)).decode("cp1252", "ignore") + "]"
_SUSPECT = re.compile("[?\x80-\xff\ufffd锟嚙]")  # spares most text the slower pattern below
_DAMAGE = re.compile(
    "|".join(
        (
            "[\ufffd\x80-\x9f]|ï¿½|锟斤拷|嚙踝蕭",  # the replacement character, also when garbled
            r"\?{4}",  # what a narrower code page leaves of Chinese
            f"(?:[ã-éï]{_TRAIL}{{2}}){{2}}|Ã[¡-¿]|â€",  # UTF-8 read as Western
            "(?:[¡-Æ][@-~¡-þ]){3}",  # Big5 read as Western
            "[°-×][¡-þ][¡-¿×÷][¡-þ]{3}|[°-×][¡-þ]{2}[¡-¿×÷][¡-þ]{2}",  # GB2312 likewise
        )
    )
)

_TOML_SIGNS = dict(zip("“”＂‘’＝，［］＃", '"""\'\'=,[]#', strict=True))
_TOML_PIECE = re.compile(
    r'"""(?s:\\.|[^\\])*?"{3,5}|"(?:\\.|[^"\\\n])*"?'
    r"|'{3}(?s:.)*?'{3,5}|'[^'\n]*'?|#.*"
    f"|(?P<space>[\xa0\u3000\u200b\ufeff])|(?P<sign>[{''.join(_TOML_SIGNS)}])"
)


class Decoded(NamedTuple):
    text: str
    encoding: str


class Undecodable(ValueError):
    def __init__(self, cause: str, line: int, *, cut_off: bool = False) -> None:
        super().__init__(f"line {line}: {cause}; save the file as UTF-8")
        self.cause = cause
        self.line = line
        self.cut_off = cut_off


def decode(raw: bytes, declared: str | None = None) -> Decoded:
    """Decode, and drop the byte-order mark. Raises Undecodable where it is not certain."""
    marked = _marked_encoding(raw)
    try:
        text = raw.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        decoded = None if marked else _decode_legacy(raw, codec_name(declared))
        if decoded is None:
            raise _explain(error, marked, declared) from None
        return decoded
    # A few Big5 characters can be valid UTF-8 by chance, though never as Chinese.
    labelled_big5 = not marked and codec_name(declared) == "cp950"
    if labelled_big5 and not _HAN.search(text) and (big5 := _certain_big5(raw)):
        return Decoded(big5, "cp950")
    return Decoded(text.lstrip("\ufeff"), marked or "utf-8")


def decode_config(raw: bytes) -> str:
    """Decode a TOML file, with plain line feeds. Raises ValueError naming the cause."""
    text = with_line_feeds(decode(raw).text.rstrip("\0\x1a"))
    return _TOML_PIECE.sub(_mend_toml, text)


def _mend_toml(piece: re.Match[str]) -> str:
    """Replace a pasted space outside strings and comments, and refuse other lookalikes."""
    if sign := piece["sign"]:
        line = piece.string.count("\n", 0, piece.start()) + 1
        raise ValueError(
            f"line {line}: write the ASCII sign {_TOML_SIGNS[sign]} in place of {sign}"
        )
    return " " if piece["space"] else piece[0]


def with_line_feeds(text: str) -> str:
    if "\r" not in text:
        return text
    # CR CR LF is what a text-mode transfer makes of a Windows file.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def looks_garbled(text: str) -> bool:
    """Whether the text shows signs that it was decoded wrongly before it reached us."""
    if _SUSPECT.search(text) and _DAMAGE.search(text):
        return True
    han = "".join(_HAN.findall(text))
    return len(han) >= 8 and all(_everyday_share(han, codec) < 0.7 for codec in _EVERYDAY)


def codec_name(label: str | None) -> str | None:
    """Find Python's codec for an encoding label, if it has one."""
    if not label:
        return None
    try:
        name = codecs.lookup(_ALIASES.get(label.lower(), label)).name
    except (LookupError, ValueError):
        return None
    return _SUPERSETS.get(name, name)


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each ASCII character.
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > min(len(raw), 200) / 8 + 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(raw: bytes, declared: str | None) -> Decoded | None:
    if _is_damaged_utf8(raw):
        return None
    if declared != "big5hkscs" and (text := _certain_big5(raw)):
        return Decoded(text, "cp950")
    if declared and _LEGACY.match(declared):
        text = _attempt(raw, declared)
        # A text too short to look garbled may still be mainland bytes under a Big5 label.
        doubtful = declared == "cp950" and _attempt(raw, "gb2312") and not _is_everyday(text or "")
        if text and not doubtful and not looks_garbled(text):
            return Decoded(text, declared)
    return None


def _is_damaged_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    return sum(map(len, _HAN.findall(text))) > text.count("\ufffd")


def _certain_big5(raw: bytes) -> str | None:
    """Decode as Big5 if that gives everyday words, as Western and mainland bytes do not."""
    text = _attempt(raw, "cp950") or ""
    has_a_word = any(len(word) > 1 for word in _HAN.findall(text))
    return text if has_a_word and _is_everyday(text) and not _attempt(raw, "gb2312") else None


def _is_everyday(big5_text: str) -> bool:
    han = "".join(_HAN.findall(big5_text))
    return not han or _everyday_share(han, "cp950") >= 0.9


def _everyday_share(han: str, codec: str) -> float:
    leads = han.encode(codec, "ignore")[::2]
    return (len(leads) - len(leads.translate(None, _EVERYDAY[codec]))) / len(han)


def _attempt(raw: bytes, codec: str) -> str | None:
    try:
        return raw.decode(codec)
    except UnicodeDecodeError:
        return None


def _explain(error: UnicodeDecodeError, marked: str | None, declared: str | None) -> Undecodable:
    raw = error.object
    line = raw[: error.start].decode(marked or "utf-8", "replace").count("\n") + 1
    if error.end == len(raw) and error.reason in ("unexpected end of data", "truncated data"):
        return Undecodable("the file ends in the middle of a character", line, cut_off=True)
    byte = f"byte 0x{raw[error.start]:02X}"
    if marked or _is_damaged_utf8(raw):
        encoding = (marked or "utf-8").upper()
        return Undecodable(f"the encoding is {encoding}, but {byte} is damaged or foreign", line)
    labelled = f", nor sound text in the declared {declared}" if declared else ""
    labelled = "" if codec_name(declared) == "utf-8" else labelled
    cause = f"the encoding is uncertain: {byte} is not UTF-8, and the text is not clearly Big5"
    return Undecodable(cause + labelled, line)
