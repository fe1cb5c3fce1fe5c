"""The `atscv` command. Its modules import the framework only inside a command, so `--help` is instant."""

from typing import Any

import click

from .. import __version__
from . import asking, authoring, estimating, stored, studying, sweeping
from .options import SIMULATOR
from .shell import Main


class _Commands(Main):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """--simulator is another name of --av, and click does not tell which was used."""
        ctx.meta[SIMULATOR] = any(word.partition("=")[0] == "--simulator" for word in args)
        return super().resolve_command(ctx, args)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="atscv")
def main() -> None:
    """How often does an automated vehicle (AV) crash, and how sure is that?

    Start with `atscv run --scenario passing`, and add `--av my_av.py:my_av` for your own AV.

    Exit codes: 0 done, 1 a failed safety gate, 2 bad input, 3 the run failed.
    """


for _module in (estimating, asking, sweeping, studying, stored, authoring):
    for _command in _module.COMMANDS:
        main.add_command(_command)
