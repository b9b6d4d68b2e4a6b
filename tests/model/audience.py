"""What partners show and what phones have heard, worked out from the notices that landed."""

from collections import defaultdict

from tests.model.stories import OWN_LIFTING
from tests.model.world import ON_AIR, PARTNERS, PHONES


class Audience:
    def __init__(self, agency, clock):
        self.landed = []
        self._agency = agency
        self._clock = clock
        self._showing = defaultdict(dict)
        """By partner, and then by batch and notice."""
        self._taken_down = set()
        self._heard = {}
        """By carrier, place and serial: the text and the level with which phones sounded."""

    def showing(self, partner):
        """A station shows a text until it is told to stop. The others obey `expires`."""
        notices = self._showing[partner].values()
        return [n for n in notices if partner == "station" or n.expires > self._clock()]

    def on_air(self, partner, place):
        return [
            notice
            for notice in self.showing(partner)
            if place in notice.places and notice.text != OWN_LIFTING
        ]

    def land(self, call, may_repeat):
        """Obey a notice. Phones may hear again the texts of the notices that `may_repeat`."""
        partner, notice = call.partner, call.notice
        self.landed.append(call)
        if partner in PHONES and notice.kind == "show" and notice.text != OWN_LIFTING:
            for place in PARTNERS[partner].places.intersection(notice.places):
                self._sound(partner, place, notice, may_repeat)
        for earlier in notice.replaces:
            self._taken_down.add((partner, notice.batch, earlier))
            self._showing[partner].pop((notice.batch, earlier), None)
        if notice.kind == "show":
            stopped = (partner, notice.batch, notice.id) in self._taken_down
            assert not stopped, f"{notice} landed after its own stop"
            self._showing[partner][notice.batch, notice.id] = notice

    def left_silent(self, call):
        """Each place where this notice takes a text down and puts none up, with that text."""
        partner, notice = call.partner, call.notice
        for place in PARTNERS[partner].places if partner in ON_AIR else ():
            texts = [n for n in self.on_air(partner, place) if n.expires > self._clock()]
            if place not in notice.places and all(n.id in notice.replaces for n in texts):
                yield from ((place, old) for old in texts)

    def is_news_again(self, carrier, notice, place):
        """Whether the text has been in this place before, and has left it or is worse now."""
        had = [
            call.notice
            for call in self.landed[:-1]
            if (call.partner, call.notice.text) == (carrier, notice.text)
            and place in call.notice.places
        ]
        on_air = [old for old in had if old in self.on_air(carrier, place)]
        worse = any(self._level(old, place) < self._level(notice, place) for old in on_air)
        return bool(had) and (worse or not on_air)

    def _sound(self, carrier, place, notice, may_repeat):
        """Phones sound once for each piece of news: another text, or a higher level."""
        level = self._level(notice, place)
        if heard := self._heard.get((carrier, place, notice.serial)):
            text, loudest = heard
            assert text == notice.text and level <= loudest, f"{place} never hears {notice}"
            return
        self._heard[carrier, place, notice.serial] = notice.text, level
        for old in self.on_air(carrier, place):
            if old.text == notice.text and self._level(old, place) >= level:
                assert may_repeat(old, place), f"{place} hears {notice} again after {old}"

    def _level(self, notice, place):
        infos = self._agency[notice.identifier].warnings
        return max(
            i.level for i in infos if i.rings and i.text == notice.text and place in i.places
        )
