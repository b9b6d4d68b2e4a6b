"""`cap-gateway check`: findings, and what each channel would get."""

import io
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import click
import orjson
from rich.console import Console
from rich.text import Text

from gateway.alerts.cap.limits import MAX_BYTES
from gateway.alerts.cap.rules import finding
from gateway.alerts.geo.atlas import atlas
from gateway.cli.language import echo, language, listed, say
from gateway.cli.options import json_option
from gateway.config.load import load_config, parse_config
from gateway.config.setup import build_setup
from gateway.errors import UserError
from gateway.operations.preview import Json, preview, refused

_STANDARD_INPUT = Path("-")
_SUFFIXES = (".cap", ".xml")
_STYLES = {"error": "bold red", "warning": "yellow", "note": "dim"}
_MARGIN = 18
_MOST_LINES = 8
_MOST_NAMES = 6


@click.command()
@click.argument("files", nargs=-1, type=click.Path(exists=True, allow_dash=True, path_type=Path))
@click.option(
    "--config",
    "config_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Apply this config's rules and templates, and show what each partner would get.",
)
@click.option("--strict", is_flag=True, help="Fail on any departure from CAP or CAP-TWP.")
@json_option
def check(files: Sequence[Path], config_file: Path | None, strict: bool, as_json: bool) -> None:
    """Show an alert's findings and what each channel would get. Sends nothing.

    FILES are CAP files, or folders to search for *.cap and *.xml. With none, or with -, the
    alert is read from standard input. Each is judged as of its own sent time.

    The exit status is 0 if every alert would be accepted, and 1 if not.
    """
    if not files and sys.stdin.isatty():
        raise click.UsageError("name a CAP file or a folder, or pipe an alert in")
    paths = [path for given in files or [_STANDARD_INPUT] for path in _files_in(given)]
    setup = build_setup(load_config(config_file) if config_file else parse_config({}))
    screen = _CheckOutput(setup.templates.words("reasons.toml"))
    failures = 0
    for path in paths:
        try:
            result = preview(_content(path), setup, strict=strict)
        except OSError as error:
            result = refused(finding("file-unreadable", f"it cannot be read: {error.strerror}"))
        result = {"file": click.format_filename(path), **result}
        failures += not result["accepted"]
        if as_json:
            click.echo(orjson.dumps(result))
        else:
            screen.show(result)
    if len(paths) > 1 and not as_json:
        echo(f"{len(paths)} files: {len(paths) - failures} accepted, {failures} refused")
    sys.exit(1 if failures else 0)


def _files_in(given: Path) -> list[Path]:
    if given == _STANDARD_INPUT or not given.is_dir():
        return [given]
    found = sorted(
        path
        for path in given.rglob("[!.]*")
        if path.suffix.lower() in _SUFFIXES and not path.is_dir()
    )
    if not found:
        raise UserError(f"{click.format_filename(given)} holds no .cap or .xml file")
    return found


def _content(path: Path) -> bytes:
    """Read a file, to one byte past the limit: enough for the reader to refuse it."""
    with click.open_file(path, "rb") as file:
        content: bytes = file.read(MAX_BYTES + 1)
    return content


class _CheckOutput:
    def __init__(self, reasons: Mapping[str, Mapping[str, str]]) -> None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # a Big5 console lacks some names
        self._console = Console(highlight=False)
        self._reasons = {code: words[language()] for code, words in reasons.items()}

    def show(self, result: Json) -> None:
        verdict, style = ("accepted", "green") if result["accepted"] else ("refused", "red")
        counts = Counter(one["level"] for one in result["findings"])
        summary = listed(
            ["", *(_count(counts[level], level) for level in _STYLES if counts[level])]
        )
        heading = Text.assemble(_text(result["file"], "bold"), ": ", (say(verdict), style), summary)
        self._console.print(heading, soft_wrap=True)
        for label, content in (*_finding_rows(result), *self._route_rows(result)):
            self._row(label, content)
        self._console.print()

    def _row(self, label: str, content: Text) -> None:
        console, margin = self._console, _text(f"  {say(label)}  ", "cyan")
        margin.pad_right(max(_MARGIN - margin.cell_len, 0))
        # Only a terminal gets wrapped lines: in a file or a pipe, each text stays searchable.
        room = max(console.width - margin.cell_len, _MARGIN)
        for line in content.wrap(console, room) if console.is_terminal else content.split():
            console.print(Text.assemble(margin, line), soft_wrap=True)
            margin = Text(" " * margin.cell_len)

    def _route_rows(self, result: Json) -> Iterator[tuple[str, Text]]:
        if not result["accepted"]:
            return
        yield "identifier", _text(result["identifier"])
        yield "townships", _text(_places(result["townships"]))
        if result["ends"]:
            yield "ends", _text(say(f"{', '.join(result['ends'])}, wherever it was delivered"))
        if not result["channels"]:
            why = self._reasons.get(result["gate"], say("It selects no channel of its own"))
            yield "no channel", _text(why, "yellow")
        earlier: dict[str, str] = {}
        for channel, items in result["channels"].items():
            label = channel.replace("_", " ")
            for item in items:
                first = earlier.setdefault(item["text"], label)
                yield label, _text(_opening(item["text"]) if first == label else say(f"as {first}"))
                yield from (("", remark) for remark in self._remarks(item))
        for name, partner in result["partners"].items():
            yield (
                f"→ {name}",
                _text("\n".join([self._outcome(partner), *map(say, partner["notes"])])),
            )

    def _remarks(self, item: Json) -> Iterator[Text]:
        if "pages" in item:
            pages = _count(len(item["pages"]), "page")
            yield _text(listed([f"message identifier {item['message_id']}", pages]), "dim")
        for hold in item.get("holds", ()):
            yield _text(say(f"Held for an operator: {self._reasons[hold]}"), "bold yellow")
        for note in item["notes"]:
            yield _text(say(note), "yellow")

    def _outcome(self, partner: Json) -> str:
        if partner["passed_over"]:
            return say(f"nothing: {self._reasons[partner['passed_over']]}")
        held = [f"{partner['held']} held"] if partner["held"] else []
        people = ""
        if partner.get("people_meant"):
            people = (
                f"; {partner['people_meant']:,} people meant, {partner['people_added']:,} added"
            )
        return say(listed([_count(partner["messages"], "message"), *held]) + people)


def _finding_rows(result: Json) -> Iterator[tuple[str, Text]]:
    for one in result["findings"]:
        source = ", ".join(filter(None, (one["code"], say(one["clause"] or ""))))
        level = (say(one["level"]), _STYLES[one["level"]])
        content = Text.assemble(level, ": ", _text(say(one["message"])))
        content += _text("\n" + f"{say(one['fix'] or '')} ({source})".lstrip(), "dim")
        yield f"line {one['line']}" if one["line"] else "", content


def _places(codes: Sequence[str]) -> str:
    townships = atlas().townships
    if len(codes) <= _MOST_NAMES:
        return "、".join(townships[code].full_name for code in codes) or say("none in Taiwan")
    counties = Counter(townships[code].county.name for code in codes)
    return f"{len(codes)}: " + "、".join(f"{name} {count}" for name, count in counties.items())


def _opening(text: str) -> str:
    lines = text.split("\n")
    if len(lines) <= _MOST_LINES + 1:
        return text
    return "\n".join(
        [*lines[:_MOST_LINES], say(f"… {len(lines) - _MOST_LINES} more lines in --json")]
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _text(text: str, style: str = "") -> Text:
    """Make an alert's text act neither as markup nor as a command to the terminal."""
    shown = (char if char.isprintable() or char in "\n\u3000" else " " for char in text)
    return Text("".join(shown), style)
