"""How a command behaves as a process: errors, signals, exit codes, and what may reach standard output."""

import contextlib
import json
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import click

from ..base.errors import ATSCVError, own_traceback
from .supervisor import supervised

_ECHO = 1.0  # s in which a signal is taken for the last one again: one sent to the group also comes by the supervisor
_BROKEN_PIPE = 141


class _Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or SIGHUP, with its number. All unwind a run alike."""


def _unwind_on_signals(ctx: click.Context) -> None:
    last = -_ECHO

    def interrupt(number: int, _frame: object) -> None:
        nonlocal last
        if time.monotonic() - last >= _ECHO:
            last = time.monotonic()
            raise _Interrupted(number)

    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if (before := signal.getsignal(number)) in (signal.SIG_DFL, signal.default_int_handler):  # not under nohup
            signal.signal(number, interrupt)
            ctx.call_on_close(partial(signal.signal, number, before))


class Main(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Without arguments, it is the whole program."""
        if args or kwargs or not hasattr(os, "fork") or threading.active_count() > 1:
            return self.main(*args, **kwargs)
        supervised(self.main)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        if threading.current_thread() is threading.main_thread():
            _unwind_on_signals(ctx)
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except ATSCVError as error:
            _leave(ctx, f"Error: {error}", error, error.exit_code)
        except KeyboardInterrupt as error:
            _leave(ctx, "Interrupted.", error, 128 + (error.args[0] if isinstance(error, _Interrupted) else 2))
        except MemoryError as error:
            _leave(ctx, "Error: out of memory. Use fewer tests or a longer step.", error, 3)
        except BrokenPipeError:  # click would exit with 1, as for a failed gate
            sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
            ctx.exit(_BROKEN_PIPE)
        except OSError as error:
            _leave(ctx, f"Error: {error}. Check the path, its permissions and the free space.", error, 3)
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except SystemExit as error:
            said = "The AV or a plugin called sys.exit before there was a result. Make it raise an exception instead."
            _leave(ctx, f"Error: {said}\n{own_traceback(error)}", error, 3)
        except BaseException as error:  # a bug of ours, which must not look like a failed gate
            sys.excepthook(type(error), error, error.__traceback__)
            ctx.exit(3)


def _leave(ctx: click.Context, message: str, error: BaseException, code: int) -> None:
    with contextlib.suppress(OSError):
        click.echo("\n".join([message, *getattr(error, "__notes__", ())]), err=True)
    ctx.exit(code)


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Also at the level of the file descriptor, for native code in an AV."""
    import ctypes

    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__:
            sys.__stdout__.flush()
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


@contextlib.contextmanager
def _preparations(show: Callable[[str], None]) -> Iterator[None]:
    """What takes long before the first test, such as a network's warm-ups, tells this logger how far it is."""

    class Shown(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    logger, handler = logging.getLogger("atscv.preparing"), Shown()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextlib.contextmanager
def working(unit: str = "tests") -> Iterator[Callable[..., None]]:
    """Keep standard output for the result, and give `update(done, total, note)` for a progress bar on a terminal."""
    with _output_to_stderr():
        if not sys.stderr.isatty():
            yield lambda *_: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.SpinnerColumn(),
            progress.BarColumn(bar_width=24),
            progress.TextColumn("{task.completed:,.0f} " + unit),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.description}", markup=False),
        )
        with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=None)

            def update(done: int, total: int | None = None, note: str = "") -> None:
                bar.update(task, completed=done, total=total and max(total, done + 1), description=note)

            with _preparations(lambda note: bar.update(task, description=note, refresh=True)):
                yield update


def emit(as_json: bool, fields: Any, text: str, warnings: Iterable[str] = ()) -> None:
    """A command's answer: `fields` as one JSON object, or the text. Warnings go to standard error."""
    if as_json:
        from dataclasses import asdict

        from ..results.result import jsonable

        click.echo(json.dumps(jsonable(fields if isinstance(fields, dict) else asdict(fields)), allow_nan=False))
    else:
        click.echo(text)
    for warning in warnings:
        click.echo(f"{click.style('Warning:', fg='yellow', bold=True)} {warning}", err=True)
