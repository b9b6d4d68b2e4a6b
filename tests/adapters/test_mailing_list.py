import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from channel_adapters.email.mailing_list import read_list

A, B = "desk@example.org", "wang@example.org"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "list.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_list(path)
        return list(found.addresses), [skipped.line for skipped in found.skipped]

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "cp950", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_any_encoding_gives_the_same_addresses_and_line_numbers(read, codec, end):
    # In Big5, 許 and 功 end in the byte of a backslash, and 一 in that of an @.
    text = end.join(["# 名單", f"值班室：{A}", "壞", f"許功一 <{B}>", ""])
    assert read(text.encode(codec)) == ([A, B], [3])


@pytest.mark.parametrize(
    "text",
    [
        f"{A};\n{B};",
        f"{A}, {B}",
        f"{A} {B}",
        f"{A}；{B}。",
        f"{A}、{B}",
        f"值班室 {A}\n{B}\u3000王科長",
        f"Desk: {A} # nights\nmailto:{B}",
        f'"Desk, Duty" <{A}>; 王科長（{B}）',
        f"ｄｅｓｋ＠example.org\n\u200b'{B}'\xa0\n\x1a",
        f"值班室,{A}\n王科長,{B}",
        f"Email\n{A}\n王科長,{B}",
        f"姓名,電子郵件,備註\n值班室,{A},was old@example.org\n,,\n{B}",
        f'sep=;\n通訊錄;;\n\nName;E-mail;Note\nDesk;{A};"two\nlines"\n"Wang; Ming";"{B}";',
        f"單位\t信箱\n\t{A}\n王\t{B}",
        f'name,email\nboth,"{A}\n{B}"',
    ],
)
def test_lists_are_read_as_people_write_them(read, text):
    assert read(text) == ([A, B], [])


@pytest.mark.parametrize(
    "bad",
    [
        "mail.example.org",
        "lin ming@example.org",
        "lin@example,org",
        "lin@example.org tw",
        "lin@example.org林先生",
        "林先生lin@example.org",
        "lin@@example.org",
        "lin @example.org",
        '"an open quote',
        "值班室",
        "x" * 200_000,
    ],
    ids=lambda bad: bad[:20],
)
def test_a_bad_line_is_skipped_alone_and_never_guessed(read, bad):
    assert read(f"{bad}\n{A}\n{bad}\n{B}") == ([A, B], [1, 3])
    assert read(f"name,email\nx,{A}\nx,{bad}\nx,{B}") == ([A, B], [3])


def test_the_good_addresses_of_a_bad_line_are_kept(read):
    assert read(f"{A}; lin@; {B}") == ([A, B], [1])


def test_addresses_without_a_dot_or_in_chinese_are_still_read(read):
    assert read("root@localhost\n王@例子.台灣") == (
        ["root@localhost", "王@xn--fsqu00a.xn--kpry57d"],
        [],
    )


def test_a_workbook_is_named(tmp_path):
    (tmp_path / "list.xlsx").write_bytes(b"PK\x03\x04" + A.encode())
    (skipped,) = read_list(tmp_path / "list.xlsx").skipped
    assert "save it as CSV" in skipped.cause


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=30) | st.text('a@.,;"<>: \t\n王', max_size=30).map(str.encode))
def test_no_line_costs_the_others_their_mail(read, junk):
    addresses, _ = read(b"%s\n%s\n%s\n" % (A.encode(), junk, B.encode()))
    assert (addresses[0], addresses[-1]) == (A, B)
