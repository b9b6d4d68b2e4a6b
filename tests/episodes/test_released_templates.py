"""A user's copy of the first release's templates still renders, whole or a file at a time."""

import io
import subprocess
import tarfile

import pytest
from lxml import html

from tests.support.alerts import cancel, cap, update
from tests.support.episodes import (
    COUNTIES,
    NORTHERN_STRAIT,
    PLAIN,
    all_clear,
    area,
    rain,
    storm,
    tsunami,
    typhoon,
)
from tests.support.samples import ROOT
from tests.support.site import LISTS, TV_FEEDS, page_of
from tests.support.users import make_user

FIRST_RELEASE = "e5d2233"
FOLDERS = ("message/", "tv/", "cell_broadcast/", "email/")
RULE = {"name": "all", "senders": ["*"], "events": ["tsunami", "typhoon"], "message_id": 911}


@pytest.fixture
def released():
    """The bytes of each template, by its name."""
    archive = subprocess.run(
        ["git", "archive", f"{FIRST_RELEASE}:templates"], cwd=ROOT, capture_output=True, check=False
    )
    if archive.returncode:
        pytest.skip("this clone lacks the first release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        return {file.name: files.extractfile(file).read() for file in files if file.isfile()}


def built_in(name):
    file = ROOT / "templates" / name
    return file.exists() and file.read_bytes()


def every_kind_of_message():
    strait, everywhere = [("臺灣海峽北部", NORTHERN_STRAIT)], area("全國", codes=COUNTIES)
    wind = cap(infos=[typhoon(["10008", "10016"], strait)])
    wave = cap(infos=[tsunami("Severe", "1至3公尺", "東北沿海地區")])
    wet = cap(infos=[rain("豪雨", "橙色", "10016"), rain("大雨", "黃色", "10008")])
    return [
        *(wind, wave, wet),
        update(wind, infos=[typhoon(["09020"], strait)]),
        cancel(wave, infos=[all_clear(everywhere, event="海嘯", event_code="tsunami")]),
        cancel(wet),
        cap(infos=[storm("held", channel="13,139999 14,0")]),
        cap(status="Exercise"),
        cap(**PLAIN, event="通知", event_code="notice"),
        cap(sent=1e9),
    ]


async def open_every_kind_of_page(gateway, documents):
    for path in (*LISTS, *TV_FEEDS, "/history", *map(page_of, documents)):
        assert (await gateway.site(path)).status == 200, path
    visitor = await (await make_user(gateway, "admin")).visit()
    links = html.fromstring((await visitor.get("/console/")).text).xpath("//nav//a/@href")
    assert len(links) > 3
    for path in (*links, *(f"/console{page_of(document)}" for document in documents)):
        assert (await visitor.get(path)).status < 400, path


async def test_no_released_template_needs_the_fallback(released, start_audience, tmp_path, caplog):
    audience = await start_audience(
        {
            "carrier": {"exercises": True, "geocodes": True},
            "mail-shore": {"counties": ["澎湖縣"]},
            "tv-shore": {"counties": ["澎湖縣"]},
            "mail-inland": {"counties": ["南投縣"], "notify_holds": True, "exercises": True},
        },
        rule=[RULE | {"broadcast_lifting": True}],
    )
    changed = [name for name, old in released.items() if old != built_in(name)]
    alone = [[name] for name in changed if name.startswith(FOLDERS)]

    for number, names in enumerate([list(released), *alone]):
        folder = tmp_path / f"templates-{number}"
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(released[name])
        await audience.gateway.reload(templates=str(folder))
        documents = every_kind_of_message()
        await audience.send(*documents, wait=False)
        await audience.pass_time(0)
        await audience.feed("/tv.json", county="澎湖縣")
        if len(names) > 1:
            await open_every_kind_of_page(audience.gateway, documents[:7])

        assert [r.message for r in caplog.records if r.levelname == "ERROR"] == [], names
        assert await audience.gateway.deliveries(state="failed") == [], names
    assert "was used" not in str(await audience.gateway.audit(kind="queued"))
