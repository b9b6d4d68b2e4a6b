"""Histories in which the model found a fault, cut down. `History` judges each as it does any."""

import pytest

from tests.model.history import History
from tests.model.rig import START
from tests.model.stories import OWN_LIFTING
from tests.model.world import Info, Message

MODERATE, SEVERE, EXTREME = 1, 2, 3


@pytest.fixture
def history(rig):
    with History(rig) as history:
        rig.now += 10
        yield history


def message(second, *infos, cites=(), **keys):
    msg_type = keys.pop("msg_type", "Update" if cites else "Alert")
    return Message(f"m{second}", START + second, msg_type, list(infos), list(cites), **keys)


def play(history, *messages):
    for each in messages:
        history.post(each)
        history.settle()


def on_phones(history, place):
    return sorted(notice.text for notice in history.audience.on_air("phones", place))


def test_a_text_with_two_grades_is_not_cut_out_of_the_place_where_it_is_the_worst(history):
    grades = Info("北", EXTREME, "甲"), Info("宜東", MODERATE, "甲"), Info("北東", SEVERE, "乙")
    play(history, message(0, *grades))
    assert [on_phones(history, place) for place in "北宜東"] == [["甲"], ["甲"], ["乙"]]


def test_a_cancel_that_copies_a_missed_warning_rings_no_phone(history):
    missed = message(0, Info("花", EXTREME, "快逃"))
    sequel = message(1, Info("花", SEVERE, "注意"), cites=[missed])
    play(history, sequel, message(2, *missed.infos, cites=[missed], msg_type="Cancel"))
    assert on_phones(history, "花") == []


def test_an_event_number_does_not_let_an_update_end_one_for_other_places(history):
    missed = message(0, Info("花東", SEVERE, "甲"), number=7)
    play(
        history,
        message(1, Info("花", SEVERE, "乙"), cites=[missed], number=7),
        message(2, Info("東", SEVERE, "丙"), cites=[missed], number=7),
    )
    assert [on_phones(history, place) for place in "花東"] == [["乙"], ["丙"]]


def test_an_all_clear_beside_a_live_info_lifts_only_its_own_places(history):
    first = message(0, Info("花東宜", SEVERE, "甲"))
    clear = Info("東", 0, OWN_LIFTING, rings=False, all_clear=True)
    play(
        history,
        first,
        message(1, Info("東宜", SEVERE, "乙"), cites=[first]),
        message(2, Info("花", SEVERE, "丙"), clear, cites=[first]),
    )
    assert [on_phones(history, place) for place in "花東宜"] == [["丙"], [], ["乙"]]


def test_a_lifting_of_one_place_keeps_a_broadcast_that_lies_under_a_grade_for_the_web(history):
    missed = message(0, Info("北", SEVERE, "甲"))
    grades = Info("東", SEVERE, "甲", rings=False), Info("北東", MODERATE, "乙")
    lifting = message(2, Info("北", 0, OWN_LIFTING), cites=[missed], msg_type="Cancel")
    play(history, message(1, *grades, cites=[missed]), lifting)
    assert [on_phones(history, place) for place in "北東"] == [[], ["乙"]]


def test_a_late_link_takes_the_old_down_once_the_new_that_was_under_way_is_up(history):
    missed = message(0, Info("花", SEVERE, "甲"))
    link = message(1, Info("花", SEVERE, "乙"), cites=[missed])
    play(history, message(2, Info("花", SEVERE, "丙"), cites=[missed]))
    history.post(message(3, Info("花", SEVERE, "丁"), cites=[link]))
    play(history, link)
    assert on_phones(history, "花") == ["丁"]


def test_a_text_that_comes_back_sounds_if_another_may_have_replaced_it(history):
    first = message(0, Info("花", SEVERE, "甲"))
    second = message(1, Info("花", SEVERE, "乙"), cites=[first])
    play(history, first)
    history.post(second)
    history.answer_all("taken in silence")
    play(history, message(2, *first.infos, cites=[second]))
    heard = [call.notice for call in history.audience.landed if call.partner == "phones"]
    assert [notice.text for notice in heard] == ["甲", "乙", "甲"]
    assert len({notice.serial for notice in heard}) == 3
