"""Text for stations that read only CP950 (Windows' Big5). A missing character is replaced."""

import unicodedata

STAND_IN = "□"

# Characters of Taiwan's place names that CP950 lacks, each with its replacement.
_PAIRS = (
    "内內 峯峰 舘館 脚腳 双雙 磘窯 窑窯 廍部 𦰡那 𥕢槽 𣐤瓊 獇羌 温溫 鷄雞 猪豬 菓果 "
    "坂阪 嵵時 厦廈 响響 濓濂 晋晉 册冊 塩鹽 関關 却卻 尫尪 脇脅 〜～ ・‧ −-"
)
VARIANTS = {pair[0]: pair[1] for pair in _PAIRS.split()}


def to_cp950(text: str) -> tuple[bytes, list[str]]:
    """The bytes, and a note for each character that had to change."""
    changes = {char: _nearest(char) for char in dict.fromkeys(text) if not _survives(char)}
    notes = [
        f"CP950 lacks {char} (U+{ord(char):04X}): "
        + (f"written as {instead}" if instead else "left out")
        for char, instead in changes.items()
    ]
    return "".join(changes.get(char, char) for char in text).encode("cp950"), notes


def _survives(text: str) -> bool:
    # The codec quietly turns a few characters into others, such as • into ‧.
    return text.encode("cp950", "replace").decode("cp950") == text


def _nearest(char: str) -> str:
    if char in VARIANTS:
        return VARIANTS[char]
    if codecs_choice := char.encode("cp950", "ignore").decode("cp950"):
        return codecs_choice
    # Folding ² to 2 or ½ to 1⁄2 beside other digits would change a figure.
    if unicodedata.category(char) == "No":
        return STAND_IN
    parts = unicodedata.normalize("NFKD", char)
    plain = "".join(part for part in parts if unicodedata.category(part) not in ("Mn", "Cf"))
    # A full-width ＜ or ＆ must not become markup in a file that was already escaped.
    return plain if _survives(plain) and not set(plain) & set("<>&\"'\\") else STAND_IN
