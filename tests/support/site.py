"""Reading the public site as its users do."""

from lxml import html

from gateway.alerts.cap.reader import read

HOSTILE = '"><script>window.pwned=1</script><img src=x onerror="window.pwned=1">&amp;]]>'
LISTS = ("/", "/alerts.json", "/alerts.geojson", "/feed.atom")
TV_FEEDS = ("/tv.json", "/tv.rss", "/tv.txt", "/tv.html")


def page_of(document):
    return f"/alerts/{read(document).alert.key}"


async def tree(gateway, path, **options):
    answer = await gateway.site(path, **options)
    assert answer.status == 200, answer.text
    return html.fromstring(answer.text)


def texts(page, xpath):
    return [" ".join(found.text_content().split()) for found in page.xpath(xpath)]


async def titles(gateway, query=""):
    return [item["title"] for item in (await gateway.site(f"/alerts.json{query}")).json["items"]]
