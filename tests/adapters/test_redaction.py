import pytest

from channel_adapters.redaction import redact


@pytest.mark.parametrize(
    ("text", "secrets", "shown"),
    [
        ("bad pin: 123.", ["123", ""], "bad pin: [secret]."),
        ("key CWA-0123456… refused", ["CWA-0123456789"], "key [secret]… refused"),
        ("CWA-01 is down", ["CWA-0123456789"], "CWA-01 is down"),
        ("<abcdef>", ["abcd", "cdef", "bc"], "<[secret]>"),
        ("a-b", ["a", "b", "secret"], "[secret]-[secret]"),
        ("p@ss or p%40ss", ["smtp://u:p%40ss@mail.example"], "[secret] or [secret]"),
        ("at https://a.example/other", ["https://a.example/hook"], "at https://a.example/other"),
        ("at https://a.example/hook", ["https://a.example/hook"], "at [secret]"),
        ("at http://a.example/x", ["http://a.example"], "at http://a.example/x"),
        ("at http://[oops", ["http://[oops"], "at [secret]"),
    ],
)
def test_secrets_and_their_telling_parts_are_hidden_and_nothing_else(text, secrets, shown):
    assert redact(text, secrets) == shown
