"""The `modewatch` command. Each subcommand is the `command` of its module, loaded when used.

The commands are public, and this code is not.
"""

import importlib
from typing import Any

import click

from modewatch.errors import ModewatchError

_SECTIONS = {
    "Try it": {"demo": "Stream simulated structures to a service and watch an alarm."},
    "Work on files": {
        "inspect": "Say what a recording holds, and any doubts about it.",
        "learn": "Learn a reference from healthy recordings.",
        "check": "Check recordings against a reference.",
        "locate": "Find the part of a structure that has changed.",
        "spectrum": "Estimate a recording's spectrum.",
        "segment": "Find where a recording changes.",
    },
    "Use a service": {
        "send": "Stream recordings to a service.",
        "mqtt": "Bridge a broker's topics to a service.",
        "archive": "Export, learn from or replay a span of what a service has kept.",
        "report": "Fetch the report of a structure or a sensor.",
    },
    "Run a service": {
        "serve": "Run the API, the workers and their storage.",
        "api": "Run the API alone, against an external Redis.",
        "worker": "Run one worker alone, against an external Redis.",
        "keys": "Make, list and revoke API keys.",
        "backup": "Write everything stored to one file.",
        "restore": "Load a backup into empty storage.",
    },
}
_NAMES = [name for section in _SECTIONS.values() for name in section]


class _Commands(click.Group):
    """Imports only the subcommand that runs, and reports our own errors in one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return _NAMES

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _NAMES:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, summaries in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(8), text) for name, text in summaries.items()])

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ModewatchError as error:
            click.ClickException(str(error)).show()
            ctx.exit(getattr(error, "exit_code", 2))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="modewatch", prog_name="modewatch")
def main() -> None:
    """Vibration monitoring that says which mode moved, by how much and since when.

    Exit codes: 0 fine, 1 a change was found, 2 bad input, 3 a server cannot be reached,
    4 `check` cannot tell.
    """
