"""Which alerts of a chain are over. The answer does not depend on their order of arrival."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from gateway.alerts.cap.model import MsgType, Scope
from gateway.store.records import ChainMember, Citation

LEEWAY = 3600
"""Seconds by which the time in a reference may be off. CWA's real ones often are, by one."""


class Chain:
    def __init__(self, links: Iterable[ChainMember]) -> None:
        self.links = {link.key: link for link in links}
        self._by_name: defaultdict[str, list[ChainMember]] = defaultdict(list)
        for link in self.links.values():
            self._by_name[link.citation.name].append(link)
        self._cites = {
            key: {self._resolve(Citation(*cited), link) for cited in link.cites}
            for key, link in self.links.items()
        }
        self._ends = {key: self._ended_directly(link) for key, link in self.links.items()}
        for key, link in self.links.items():
            if link.msg_type == MsgType.CANCEL:
                self._ends[key] |= self._overlooked_by(link)

    def ended_by(self, link: ChainMember) -> list[ChainMember]:
        """All that it references, and what those referenced."""
        return [self.links[key] for key in sorted(_reachable(self._ends, [link.key]) - {link.key})]

    def last_words_on(self, link: ChainMember) -> list[ChainMember]:
        """The alerts that end this one and are not ended themselves; else this one alone."""
        ended = set().union(*self._ends.values())
        if link.key not in ended:
            return [link]
        last = [
            other
            for key, other in self.links.items()
            if key not in ended and link.key in _reachable(self._ends, [key])
        ]
        return sorted(last, key=lambda other: (other.sent, other.id)) or [link]

    def _resolve(self, cited: Citation, citing: ChainMember) -> str:
        """The key of the alert that is meant, or a stand-in if it has not arrived."""
        # Some agencies use an identifier again, so a near miss must not take a later alert.
        candidates = [
            (abs(link.sent - cited.sent), link.key)
            for link in self._by_name[cited.name]
            if link is not citing and (link.sent == cited.sent or link.sent <= citing.sent)
        ]
        miss, key = min(candidates, default=(LEEWAY + 1, ""))
        return key if miss <= LEEWAY else f"absent {cited.name}"

    def _may_end(self, link: ChainMember, key: str) -> bool:
        """An exercise cannot end a real warning, nor a private message a public one."""
        other = self.links.get(key)
        if other is None or key == link.key or link.status != other.status:
            return False
        return link.scope == Scope.PUBLIC or other.scope != Scope.PUBLIC

    def _ended_directly(self, link: ChainMember) -> set[str]:
        """What it cites, and what a private link between them could not end by itself."""
        ended: set[str] = set()
        frontier = list(self._cites[link.key])
        while frontier:
            key = frontier.pop()
            if key not in ended and self._may_end(link, key):
                ended.add(key)
                if self.links[key].scope != Scope.PUBLIC and link.scope == Scope.PUBLIC:
                    frontier += self._cites[key]
        return ended

    def _overlooked_by(self, cancel: ChainMember) -> set[str]:
        """A Cancel that cites an alert which was since updated means those Updates too.

        Otherwise partners would be told 解除 while the Update stayed in force.
        """
        cited_by = defaultdict(set)
        for key, cited_keys in self._cites.items():
            for cited in cited_keys:
                cited_by[cited].add(key)
        own = self._cites[cancel.key]
        newest_cited = own - _reachable(self._cites, own)
        after_cancel = _reachable(cited_by, [cancel.key])
        return {
            key
            for key in _reachable(cited_by, newest_cited) - after_cancel
            if self._may_end(cancel, key)
            and not self.links[key].lifts
            and self.links[key].sent <= cancel.sent
        }


def _reachable(edges: Mapping[str, set[str]], starts: Iterable[str]) -> set[str]:
    """By one edge or more."""
    found: set[str] = set()
    frontier = list(starts)
    while frontier:
        new = edges.get(frontier.pop(), set()) - found
        found |= new
        frontier += new
    return found
