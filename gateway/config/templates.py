"""Jinja2 over `templates/`, with a folder of the user's own files in front of it."""

import logging
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, TemplateError, select_autoescape
from markupsafe import Markup, escape

from gateway.clock import in_taipei
from gateway.config.sentences import Sentences

_PACKAGE = Path(__file__).parents[1]
_IN_WHEEL = _PACKAGE / "_templates"
BUILT_IN = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent / "templates"

_MARKUP = ("html", "xml", "svg", "atom", "rss")
_TEMPLATES = (*_MARKUP, "txt", "json")
_DICT_ATTRIBUTES = frozenset(dir(dict))

Pace = Callable[[Iterator[str]], Iterator[str]]

log = logging.getLogger(__name__)
_fallbacks: ContextVar[list[str] | None] = ContextVar("fallbacks", default=None)


@contextmanager
def noting_fallbacks() -> Iterator[list[str]]:
    """Collect a sentence for each user's template that fails within the block."""
    notes: list[str] = []
    token = _fallbacks.set(notes)
    try:
        yield notes
    finally:
        _fallbacks.reset(token)


class _Environment(Environment):
    def getattr(self, obj: Any, attribute: str) -> Any:
        # Jinja finds `words.level` only after a failed getattr, and a page has a hundred of them.
        if type(obj) is dict and attribute in obj and attribute not in _DICT_ATTRIBUTES:
            return obj[attribute]
        return super().getattr(obj, attribute)


class Templates:
    """Finds and renders templates. Files are read once; a reload builds a new instance.

    Templates can call `words("site/words.toml")`, and the filter `taipei` formats a time.
    The filter `worded(lang)` puts one of the gateway's English sentences into that language.
    """

    def __init__(self, overrides: Path | None = None) -> None:
        self._overrides = overrides
        self._words: dict[str, dict[str, Any]] = {}
        self._built_in = self._environment([BUILT_IN], _built_in_words)
        self._own = self._environment([overrides, BUILT_IN], self.words) if overrides else None

    def render(self, name: str, /, **values: object) -> str:
        """Render a template.

        A user's template that fails gives way to the built-in one: the warning must go out.
        """
        return self.render_paced(name, values, iter)

    def render_paced(self, name: str, values: dict[str, object], pace: Pace) -> str:
        """Render a template, passing the text through `pace` piece by piece."""
        if self._own:
            try:
                return self._render_own(self._own, name, values, pace)
            except Exception as error:
                if not (BUILT_IN / name).is_file():
                    raise
                note = f"template {name} failed ({error!r}); the built-in one was used"
                log.error(note)
                if (notes := _fallbacks.get()) is not None:
                    notes.append(note)
        return "".join(pace(self._built_in.get_template(name).generate(values)))

    def words(self, name: str) -> dict[str, Any]:
        """Read a TOML file of words. The user's file need hold only the keys that it changes."""
        if name not in self._words:
            words = _built_in_words(name)
            if own := self._override(name):
                try:
                    words = _merged(words, _read_words(own))
                except ValueError as error:
                    log.error("%s cannot be read (%s); the built-in one is used", own, error)
            self._words[name] = words
        return self._words[name]

    def worded(self, text: object, language: str) -> str:
        """Put a finding, a refusal, a note or a link error into the reader's language."""
        english = "" if text is None else str(text)
        if language != "zh":
            return english
        return "\n".join(map(self._sentences.in_chinese, english.split("\n")))

    @cached_property
    def _sentences(self) -> Sentences:
        # A refusal may quote a reason.
        chinese = {why["en"]: why["zh"] for why in _built_in_words("reasons.toml").values()}
        for path in sorted((BUILT_IN / "sentences").glob("*.toml")):
            words = self.words(f"sentences/{path.name}")
            chinese |= {form: text for form, text in words.items() if isinstance(text, str)}
        return Sentences(chinese)

    def path(self, name: str) -> Path:
        """Find a file that is served as it is, such as a style sheet."""
        return self._override(name) or BUILT_IN / name

    def compile(self, *folders: str) -> None:
        """Compile the templates in these folders now, so that the first alert need not wait."""
        environment = self._own or self._built_in
        for name in environment.list_templates(_TEMPLATES):
            if name.partition("/")[0] in folders:
                with suppress(TemplateError, ValueError):  # `problems` reports these
                    environment.get_template(name)

    def problems(self) -> list[str]:
        """List what is wrong with the user's files, as far as compiling them shows."""
        if not (self._own and self._overrides):
            return []
        problems = []
        for name in FileSystemLoader(self._overrides).list_templates():
            try:
                if name.endswith(".toml"):
                    _read_words(self._overrides / name)
                elif name.rpartition(".")[2] in _TEMPLATES:
                    self._own.get_template(name)
            except (TemplateError, ValueError) as error:
                line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
                problems.append(f"template {name}{line}: {error}")
        return problems

    def _render_own(
        self, own: Environment, name: str, values: dict[str, object], pace: Pace
    ) -> str:
        text = "".join(pace(own.get_template(name).generate(values)))
        if text.strip():
            return text
        # A feed may rightly be empty; the built-in template tells whether this one should be.
        if (
            not (BUILT_IN / name).is_file()
            or self._built_in.get_template(name).render(values).strip()
        ):
            raise TemplateError("it gave no text")
        return text

    def _override(self, name: str) -> Path | None:
        if self._overrides and (self._overrides / name).is_file():
            return self._overrides / name
        return None

    def _environment(
        self, folders: list[Path], words: Callable[[str], dict[str, Any]]
    ) -> Environment:
        environment = _Environment(
            loader=FileSystemLoader(folders, encoding="utf-8-sig"),
            autoescape=select_autoescape(_MARKUP),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        environment.filters["taipei"] = _taipei
        environment.filters["lines"] = _lines
        environment.filters["worded"] = self.worded
        environment.globals["words"] = words
        environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
        return environment


def _taipei(moment: float | datetime, layout: str = "%m/%d %H:%M") -> str:
    local = in_taipei(moment)
    return local.isoformat(timespec="seconds") if layout == "iso" else local.strftime(layout)


def _lines(text: str) -> Markup:
    """Turn text into HTML with its line breaks. Some mail readers ignore `white-space`."""
    return Markup(str(escape(text)).replace("\n", "<br>"))


@cache
def _built_in_words(name: str) -> dict[str, Any]:
    return _read_words(BUILT_IN / name)


def _read_words(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8-sig"))


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = base | changes
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _merged(base[key], value)
    return merged
