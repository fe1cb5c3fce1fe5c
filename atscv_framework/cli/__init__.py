"""The `atscv` command. Its modules import the framework only inside a command, so `--help` is instant."""

import click

from .. import __version__
from . import asking, authoring, estimating, stored, studying, sweeping
from .shell import Main


@click.group(cls=Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="atscv")
def main() -> None:
    """How often does an automated vehicle (AV) crash, and how sure is that?

    Start with `atscv run --scenario passing`, and add `--av my_av.py:my_av` for your own AV.

    Exit codes: 0 done, 1 a failed safety gate, 2 bad input, 3 the run failed.
    """


for _module in (estimating, asking, sweeping, studying, stored, authoring):
    for _command in _module.COMMANDS:
        main.add_command(_command)
