"""The map and the people that a page shows before an operator decides about an alert."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass

from aiohttp import web
from markupsafe import Markup

from channel_adapters import Channel, Level
from gateway.alerts.geo.broadcast import people_meant
from gateway.config.setup import Setup
from gateway.delivery.lifecycle.stored_alerts import replan
from gateway.operations.places import Place, place_of
from gateway.operations.requests.lookup import alert_by_key
from gateway.operations.requests.steps import Step, StepState
from gateway.routing.route import live
from gateway.server.console.pages import language_of
from gateway.server.http.responses import SERVICE
from gateway.server.site.map import Layer, draw
from gateway.store.records import StoredAlert


@dataclass(frozen=True, slots=True)
class AreaView:
    place: Place
    map: Markup
    people: int | None
    """The residents where phones sound. None if no phone does."""


async def area_view(
    request: web.Request, key: str, steps: Sequence[Step] | None = None
) -> AreaView:
    """Draw where an alert applies or, given a request's steps, where those make phones sound."""
    service = request.app[SERVICE]
    stored = await service.store.read(lambda connection: alert_by_key(connection, key))
    return await asyncio.to_thread(_view, stored, steps, service.setup, language_of(request))


async def area_of_steps(request: web.Request, steps: Sequence[Step]) -> AreaView | None:
    """None unless the steps are about one alert."""
    keys = {step.alert for step in steps}
    return await area_view(request, keys.pop(), steps) if len(keys) == 1 else None


def _view(stored: StoredAlert, steps: Sequence[Step] | None, setup: Setup, lang: str) -> AreaView:
    routed = replan(stored, setup, stored.received_at).route
    statements = live(routed.statements) or routed.statements
    townships = frozenset[str]().union(*(s.block.reach for s in statements))
    phones = list(dict.fromkeys(s for i in routed.on(Channel.CELL_BROADCAST) for s in i.statements))
    people = people_meant([found for s in phones for found in s.ground.surveys]) or None
    layers = list(map(Layer.of_statement, statements))
    if steps is not None:
        ringing = [step for step in steps if step.geocodes and step.outcome != StepState.SKIPPED]
        people = _most_people(ringing)
        if rung := frozenset(code for step in ringing for code in step.geocodes):
            townships = rung
            own = frozenset[str]().union(*(s.ground.townships for s in phones))
            # The alert's shapes are finer than townships, but only right if all of them sound.
            whole = [Layer(Level(stored.level), rung)]
            layers = list(map(Layer.of_statement, phones)) if rung == own else whole
    figure = draw(setup.templates, layers, language=lang, name=stored.key) if layers else Markup()
    return AreaView(place_of(townships), figure, people)


def _most_people(steps: Sequence[Step]) -> int | None:
    """Carriers serve the same residents, so count those of the one that reaches most."""
    by_carrier: dict[str, dict[str | None, int]] = {}
    for step in steps:
        people = (step.people_meant or 0) + (step.people_added or 0)
        by_carrier.setdefault(step.partner, {})[step.area] = people
    return max((sum(areas.values()) for areas in by_carrier.values()), default=None)
