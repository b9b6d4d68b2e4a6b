"""Where links may lead. Nothing is fetched here."""

import pytest

from gateway.config.sources import FeedSettings
from gateway.delivery.sources.client import FeedClient, Forbidden, Pace

CWA = "https://opendata.cwa.gov.tw/fileapi/v1/opendataapi/W-C0034-001?format=CAP"
STORE = "https://cwaopendata.s3.ap-northeast-1.amazonaws.com"


async def followed(url, link):
    client = FeedClient(FeedSettings(name="feed", senders=["*"], url=url), Pace(0))
    await client.close()
    return str(client.follow(client.home, link))


async def test_cwa_may_redirect_to_its_file_store_and_a_signed_address_stays_as_written():
    signed = f"{STORE}/Warning/W-C0034-001.cap?X-Amz-Credential=a%2Fb&X-Amz-Signature=c%2B%3D"
    assert await followed(CWA, signed) == signed


@pytest.mark.parametrize(
    ("url", "link"),
    [("https://example.org/", f"{STORE}/a.cap"), (CWA, STORE.replace("cwaopendata", "other"))],
)
async def test_that_opens_no_other_way(url, link):
    with pytest.raises(Forbidden):
        await followed(url, link)
