"""The demo as the terminal shows it. Lines are only ever added, so a pipe gets the same text."""

from collections.abc import Mapping

from rich.console import Console
from rich.padding import Padding
from rich.text import Text

from gateway.cli.demo.script import PARTNERS, DemoAlert
from gateway.simulator import Received
from gateway.simulator.display import gist, reaction

_AUDIENCES = {"cbc-cap": "phones", "tv-push": "TV", "webhook": "web", "email": "email"}
_WIDEST = 120


class DemoOutput:
    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._console.width = min(self._console.width, _WIDEST)

    def opening(self) -> None:
        self._console.print(
            "\n[bold]cap-gateway demo[/]\n"
            "A real gateway, five simulated partners and four made-up alerts.\n"
            "[dim]Nothing leaves this machine. Times count from the alert's POST.[/]"
        )

    def alert(self, alert: DemoAlert) -> None:
        self._console.print(f"\n[{alert.colour}]●[/] [bold]{alert.title}[/]")
        self._console.print(Padding(Text(alert.point, "dim"), (0, 0, 0, 2), expand=False))

    def arrival(self, partner: str, message: Received, since: float | None = None) -> None:
        took = "" if since is None else f"{(message.time - since) * 1000:4.0f} ms"
        if message.accepted:
            mark, words = ("✓", "green"), (gist(message), "")
        else:
            mark, words = ("↻", "yellow"), (f"{reaction(message)}; it will be retried", "yellow")
        audience = _AUDIENCES[PARTNERS[partner].adapter]
        columns = ("  ", mark, f" {partner:<11}", (f"{audience:<7}", "cyan"), (took, "dim"))
        self._console.print(Text.assemble(*columns, "  ", words), no_wrap=True, overflow="ellipsis")

    def passed(self, claim: str) -> None:
        self._console.print(Text.assemble(("✓ ", "green"), claim))

    def gap(self) -> None:
        self._console.print()

    def listing(self, title: str, rows: Mapping[str, str]) -> None:
        """Print names and values. Values are never wrapped or cut, so they can be copied."""
        self._console.print(f"\n[bold]{title}[/]")
        for label, value in rows.items():
            self._console.print(Text.assemble(f"  {label:<12}", (value, "cyan")), soft_wrap=True)

    def command(self, title: str, *lines: str) -> None:
        self._console.print(f"\n[bold]{title}[/]")
        self._console.print(Text("  " + " \\\n    ".join(lines), "cyan"), soft_wrap=True)

    def serving(self) -> None:
        self._console.print("\n[dim]Still serving; what partners get shows here. Ctrl-C ends it.")
