"""The errors that users see. Each message names the cause and the fix."""

import contextlib
import difflib
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


class ATSCVError(Exception):
    """Base of every error that the framework raises on purpose."""

    exit_code = 3


class InputError(ATSCVError, ValueError):
    """An option, file or name is wrong."""

    exit_code = 2


class RunError(ATSCVError, RuntimeError):
    """The run could not go on."""


class AVError(RunError):
    """The AV raised, hung or gave a command that is no acceleration."""


class SimulationFailed(AVError):
    """The user's own simulator gave no outcome for a case."""


def unknown(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest match."""
    names = sorted(valid)
    folded = {candidate.casefold(): candidate for candidate in names}
    close = difflib.get_close_matches(name.casefold(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    choices = f"Choose from: {', '.join(names)}." if names else "There is none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint} {choices}")


def describe(error: BaseException) -> str:
    """An exception on one line."""
    return f"{type(error).__name__}: {error}"


def _is_ours(filename: str) -> bool:
    return _PACKAGE in Path(filename).parents or filename == contextlib.__file__


def own_traceback(error: BaseException) -> str:
    """The traceback of an error in user code, without the framework's frames above it."""
    frames = error.__traceback__
    while frames is not None and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@contextlib.contextmanager
def blaming(what: str) -> Iterator[None]:
    """Report an exception in a plugin's code as that plugin's failure."""
    try:
        yield
    except ATSCVError:
        raise
    except (Exception, SystemExit) as error:
        raise RunError(f"The {what} raised {describe(error)}\n{own_traceback(error)}") from error
