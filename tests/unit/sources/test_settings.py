import pytest

from gateway.config.errors import ConfigError
from gateway.config.load import parse_config


def source(**keys):
    return parse_config({"source": [{"name": "s", "senders": ["*"], **keys}]}).sources[0]


@pytest.mark.parametrize(
    ("url", "gap", "interval"),
    [
        ("https://alerts.ncdr.nat.gov.tw/webapi/RssAtomFeeds.ashx?apikey=k", 3.1, 3.1),
        ("https://ALERTS.NCDR.NAT.GOV.TW./other", 3.1, 1),
        ("https://proxy.example.org/JSONAtomFeed.ashx", 0, 3.1),
        ("https://notncdr.nat.gov.tw/feed", 0, 1),
    ],
)
def test_no_setting_brings_requests_to_ncdr_closer_than_3_seconds(url, gap, interval):
    feed = source(kind="feed", url=url, interval=1, gap=0)
    assert (feed.request_gap, feed.poll_interval) == (gap, interval)


@pytest.mark.parametrize(
    ("keys", "mistake"),
    [
        ({"kind": "feed", "url": "ftp://example.org/?key=hush-hush"}, "starts with http"),
        ({"kind": "feed", "url": "https://example.org:x/?key=hush-hush"}, "not valid"),
        ({"kind": "feed", "url": "https://example.org", "key": "hush-hush\nX: y"}, "one line"),
        ({"kind": "feed", "url": "https://a:hush-hush@example.org", "key": "k"}, "not both"),
        ({"kind": "feed", "url": "https://example.org", "hosts": ["https://cdn"]}, "write each"),
        ({"kind": "ncdr-push", "token": "hush-hush"}, "at least 16"),
        ({"kind": "folder"}, "path"),
        ({"token": "hush-hush", "certificates": [__file__]}, "no X.509 certificate"),
        ({"token": "hush-hush", "certificates": []}, "at least one file"),
    ],
)
def test_a_mistake_is_named_without_its_secret(keys, mistake):
    with pytest.raises(ConfigError, match=mistake) as error:
        source(**keys)
    assert "hush-hush" not in str(error.value)
