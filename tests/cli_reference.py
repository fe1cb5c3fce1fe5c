"""Writes docs/reference/cli.md from the commands themselves."""

import inspect
from pathlib import Path

import click

from atscv_framework.cli import main

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "cli.md"
INTRODUCTION = """\
# Command line

| Exit code | Meaning |
| --- | --- |
| 0 | Done, and any safety gate passed |
| 1 | The safety gate failed, or is undecided |
| 2 | Bad input |
| 3 | The run failed, or the AV, a plugin or SUMO ended its process |
| 129, 130, 143 | Interrupted by SIGHUP, Ctrl-C or SIGTERM |
| 141 | The reader of the output went away |

Progress, warnings and whatever the AV prints go to standard error. Counts may be written as `1e6`.

A command does its work in a child process, so that an AV that calls `exit(0)` cannot pass a gate. Calls from Python
and pytest have no such child, and neither has Windows. There, `os._exit` and Linux's `exit` end the process with code
3, but native `_exit` and `exec` cannot be caught. Gate such an AV with the command.
"""


def reference():
    """An option that several commands share is explained once."""
    parts, explained = [INTRODUCTION], set()
    for name, command in main.commands.items():
        context = click.Context(command, info_name=f"atscv {name}")
        usage = " ".join([f"atscv {name}", *command.collect_usage_pieces(context)])
        options = [option for option in command.params if isinstance(option, click.Option)]
        records = [record for option in options if (record := option.get_help_record(context))]
        shared = [f"`{flags.split()[0].rstrip(',')}`" for flags, text in records if (flags, text) in explained]
        new = [record for record in records if record not in explained]
        explained.update(new)
        rows = [f"| `{flags.replace('|', ' or ')}` | {' '.join(text.split())} |" for flags, text in new]
        table = "\n".join(["", "| Option | Meaning |", "| --- | --- |", *rows, ""]) if rows else ""
        above = f"\nAs above: {', '.join(shared)}.\n" if shared else ""
        parts.append(f"## {name}\n\n`{usage}`\n\n{inspect.cleandoc(command.help)}\n{table}{above}")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
