"""A heavy alert costs work in step with its size, and keeps no other alert waiting."""

import asyncio
import sys
import threading
from collections import Counter

import pytest

from gateway.alerts.geo.atlas import atlas
from gateway.delivery import intake
from gateway.routing import plan, rendering
from gateway.routing.selection import READ_AT_LEISURE
from gateway.store.errors import StoreUnavailable
from gateway.store.timings import DEFAULT_TIMINGS
from gateway.store.writer import Writer
from tests.support.alerts import cancel, cap, info, township_infos, update
from tests.support.gateway import PATIENT, eventually, free_port, partner

SCATTERED = list(atlas().townships)[::70]
SLOW_WORK = {"draw", "route", "read_element"}
EARTHQUAKE = {"event": "地震速報", "event_code": "earthquakeEW", "channel": "13,134370 14,0"}


async def outage(*_, **__):
    raise StoreUnavailable("the disk is gone")


@pytest.fixture
def database(tmp_path):
    return f"sqlite:///{tmp_path}/gateway.db"


@pytest.fixture
def in_the_writer(monkeypatch):
    """Counts the writer's calls of each function, and SQLite's hundreds of instructions."""
    counts, transact = Counter(), Writer._transact

    def note(frame, event, _):
        if event == "call":
            counts[frame.f_code.co_name] += 1

    def counting(writer, batch):
        if connection := writer._connection:
            driver = connection.connection.driver_connection
            driver.set_progress_handler(lambda: counts.update(["SQL"]), 100)
        sys.setprofile(note)
        try:
            return transact(writer, batch)
        finally:
            sys.setprofile(None)

    monkeypatch.setattr(Writer, "_transact", counting)
    return counts


async def test_six_times_the_infos_cost_the_writer_about_six_times_the_work(
    every_channel, in_the_writer
):
    rig, work = await every_channel(), {}
    for size in (25, 150):
        first = cap(infos=township_infos(size, "one"))
        changed = update(first, infos=township_infos(size, "two"))
        same = update(changed, infos=township_infos(size, "two"))
        for step, document in enumerate((first, changed, same, cancel(same))):
            in_the_writer.clear()
            await rig.deliver(document)
            work[size, step] = in_the_writer.total() - in_the_writer["SQL"], in_the_writer["SQL"]
            assert SLOW_WORK.isdisjoint(in_the_writer)
    assert rig.counts()[0] == 3 * (25 + 150) + 2
    for step in range(4):
        for small, large in zip(work[25, step], work[150, step], strict=True):
            assert 0 < large < 8 * small, work


async def test_the_episode_is_not_read_again_for_each_of_many_successors(
    every_channel, in_the_writer
):
    rig = await every_channel()
    everywhere = cap(polygon=None, geocodes=list(atlas().counties))
    await rig.deliver(everywhere)
    in_the_writer.clear()
    await rig.deliver(update(everywhere, infos=township_infos(200, "new")))
    await eventually(lambda: rig.gateway.deliveries(partner="carrier", kind="stop"))
    # Housekeeping looks once a second, however slow the machine.
    assert in_the_writer["send_difference"] <= 4 + 2 * 2


async def test_redrawing_and_routing_again_for_a_lifting_are_not_done_by_the_writer(
    every_channel, in_the_writer
):
    rig = await every_channel()
    first = cap(polygon=None, geocodes=SCATTERED)
    moved = update(first, polygon=None, geocodes=SCATTERED[1:4])
    one_place = info(polygon=None, geocodes=SCATTERED[1:2], response="AllClear", cmam_text="解除")
    await rig.deliver(first, moved, update(first, infos=[one_place]), cancel(moved))
    assert await rig.gateway.audit(kind="partly_lifted")
    assert in_the_writer["admit"] == 4
    assert SLOW_WORK.isdisjoint(in_the_writer)


async def test_a_long_transaction_gives_way_to_an_earthquake(every_channel, monkeypatch):
    monkeypatch.setattr("gateway.store.writer._HEAD_START", 60)
    rig, begun, go_on = await every_channel(), threading.Event(), threading.Event()
    store = rig.gateway.service.store

    def long(tx):
        begun.set()
        go_on.wait(30)
        for _ in range(100):
            tx.audit("test.long", number=tx.next_id())

    writing = asyncio.create_task(store.write(long))
    await eventually(begun.is_set)
    posting = asyncio.create_task(rig.gateway.accept(cap("quake", **EARTHQUAKE)))
    await eventually(store._writer._urgent_waits.is_set)
    go_on.set()
    await asyncio.gather(writing, posting)
    entries = await rig.gateway.audit(kind="test.long")
    assert len(entries) == 100
    assert (await rig.gateway.audit(identifier="quake"))[0]["seq"] < entries[0]["seq"]


async def test_a_heavy_alert_is_not_read_further_while_an_earthquake_is_on_its_way(
    every_channel, monkeypatch
):
    monkeypatch.setattr("gateway.store.gate.LONGEST_WAIT", 60)
    rig, routed, route = await every_channel(), [], intake.route
    monkeypatch.setattr(intake, "route", lambda *given: routed.append(True) or route(*given))
    with rig.gateway.service.store.urgent_gate.taken():
        posting = asyncio.create_task(rig.gateway.accept(cap(infos=township_infos(25, "one"))))
        await eventually(lambda: rig.gateway.service.intake.heard_at)
        await asyncio.sleep(0.3)
        assert not routed
    await posting
    assert routed


async def test_nothing_else_waits_for_an_area_that_is_slow_to_draw(every_channel, monkeypatch):
    rig, drawing, go_on, draw = await every_channel(), [], threading.Event(), plan.draw

    def first_is_slow(*arguments, **keys):
        drawing.append(True)
        assert len(drawing) > 1 or go_on.wait(30)
        return draw(*arguments, **keys)

    monkeypatch.setattr(plan, "draw", first_is_slow)
    posting = asyncio.create_task(rig.gateway.accept(cap(polygon=None, geocodes=SCATTERED)))
    await eventually(lambda: drawing and rig.counts() == [0, 1, 1, 1])
    await rig.deliver(cap(polygon=None, geocodes=["10015"], **EARTHQUAKE))
    assert rig.counts() == [1, 2, 2, 2] and not posting.done()
    go_on.set()
    listed = {row["partner"] for row in (await posting)["deliveries"]}
    assert listed == {"carrier", "station", "hook", "mail"}
    await eventually(lambda: rig.counts()[0] > 1)


@pytest.mark.parametrize("down_for", [10, 7200])
async def test_broadcasts_that_were_left_over_are_sent_after_a_restart_or_reported(
    every_channel, down_for
):
    rig = await every_channel()
    gateway = rig.gateway
    gateway.service.intake._send_the_rest = outage
    assert (await gateway.post(cap(polygon=None, geocodes=SCATTERED))).status == 503
    await gateway.stop()
    gateway.clock.ahead += down_for
    await gateway.start()
    if down_for < 3600:
        await eventually(lambda: rig.counts()[0])
    else:
        (miss,) = await eventually(lambda: gateway.audit(cause="not_delivered"))
        assert miss["partners"] == ["carrier"] and not rig.counts()[0]


async def test_an_earthquake_reaches_phones_and_tv_before_its_page_and_mail_are_rendered(
    every_channel, monkeypatch
):
    rig, go_on, render = await every_channel(), threading.Event(), rendering.render

    def slow_for_readers(partner, make_notice):
        assert partner.channel not in READ_AT_LEISURE or go_on.wait(30)
        return render(partner, make_notice)

    monkeypatch.setattr(rendering, "render", slow_for_readers)
    posting = asyncio.create_task(rig.gateway.accept(cap(**EARTHQUAKE)))
    await eventually(lambda: rig.counts() == [1, 1, 0, 0])
    assert not posting.done()
    go_on.set()
    answer = await posting
    assert [row["partner"] for row in answer["deliveries"]] == [
        "carrier",
        "station",
        "hook",
        "mail",
    ]
    assert answer["passed_over"] == {}
    await eventually(lambda: rig.counts() == [1, 1, 1, 1])


@pytest.mark.parametrize("sender_repeats", [False, True])
async def test_the_page_and_mail_of_an_earthquake_are_sent_once_after_a_crash_between_its_commits(
    every_channel, monkeypatch, sender_repeats
):
    rig, quake = await every_channel(), cap(**EARTHQUAKE)
    gateway = rig.gateway
    gateway.service.intake._send_the_rest = outage
    assert (await gateway.post(quake)).status == 503
    await gateway.stop()
    assert rig.counts() == [1, 1, 0, 0]
    monkeypatch.setattr(intake, "_LEFT_OVER_AFTER", 60 if sender_repeats else 0)
    await gateway.start()
    if sender_repeats:
        answer = await gateway.post(quake)
        assert (answer.status, len(answer.json["deliveries"])) == (200, 2)
    await eventually(lambda: rig.counts() == [1, 1, 1, 1])
    assert len(await gateway.deliveries()) == 4


@pytest.mark.parametrize(
    ("keys", "left_out"),
    [
        ({"status": "Test"}, {"carrier", "station", "hook", "mail"}),
        ({"channel": "13,134370"}, {"hook", "mail"}),
    ],
)
async def test_the_answer_to_an_earthquake_names_each_partner_that_gets_nothing(
    every_channel, keys, left_out
):
    rig = await every_channel()
    answer = await rig.gateway.accept(cap(**EARTHQUAKE | keys))
    assert set(answer["passed_over"]) == left_out


async def test_an_earthquake_update_withdraws_a_waiting_page_in_its_first_commit(
    start_gateway, http_partner
):
    down = {"name": "hook", "adapter": "webhook", "url": f"http://127.0.0.1:{free_port()}/"}
    gateway = await start_gateway(partner("carrier", "cbc-cap", await http_partner()), down)
    first = cap(**EARTHQUAKE)
    await gateway.accept(first)
    gateway.service.intake._send_the_rest = outage
    answer = await gateway.accept(update(first, **EARTHQUAKE))
    assert {row["partner"] for row in answer["deliveries"]} == {"carrier", "hook"}
    await eventually(lambda: gateway.deliveries(partner="hook", state="withdrawn"))


async def test_postgres_stores_an_update_for_every_township_within_its_idle_limit(
    start_gateway, postgres_url, http_partner, caplog
):
    caplog.set_level("DEBUG", "gateway.store.store")
    adapters = ["cbc-cap"] * 3 + ["tv-push", "webhook"]
    partners = [
        partner(f"p{n}", adapter, await http_partner()) for n, adapter in enumerate(adapters)
    ]
    timings = PATIENT._replace(idle_with_lock=DEFAULT_TIMINGS.idle_with_lock)
    gateway = await start_gateway(*partners, database=postgres_url, timings=timings)
    first = cap(infos=township_infos(368, "one"))
    await gateway.accept(first)
    await gateway.settled()
    answer = await gateway.accept(update(first, infos=township_infos(368, "two")))
    assert len(answer["deliveries"]) == 4 * 368 + 1
    assert "dry run" not in caplog.text
