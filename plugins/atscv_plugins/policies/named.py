"""A policy that is named after the prefix `highway-env:`."""

import inspect
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from atscv_framework.plugin import InputError, import_file, import_module, plugin_fingerprint, unknown

from .adapter import Adapter
from .keys import Keys
from .onnx_policy import OnnxPolicy
from .policy import Policy
from .python_policy import PythonPolicy
from .trial import try_out


class _Loaded(NamedTuple):
    policy: Policy
    location: str
    digest: str
    files: dict[str, bytes]
    """What workers get in place of the files on their disk."""


def named_policy() -> type[Adapter]:
    """A class for one registry, and so for one run, which holds the policies that it has loaded.

    The host makes an instance for each batch. So a file is read only once, even if training overwrites it meanwhile,
    and the host finds the policy's code when it searches the class for randomness.
    """

    class NamedPolicy(Adapter):
        """A policy trained in highway-env: highway-env:FILE.onnx, highway-env:file.py:name or module:name."""

        __signature__ = _signature()
        _loaded: ClassVar[dict[str, _Loaded]] = {}

        def __init__(self, source: str, /, **keys: Any) -> None:
            if (call := repr((source, keys))) not in self._loaded:
                self._loaded[call] = _load(source, keys)
            policy, self.location, digest, self.atscv_files = self._loaded[call]
            super().__init__(policy, digest)

        def fingerprint(self) -> object:
            return self._identity

    return NamedPolicy


def _signature() -> inspect.Signature:
    keys = (inspect.Parameter(key.name, inspect.Parameter.KEYWORD_ONLY, default=key.default) for key in fields(Keys))
    return inspect.Signature([inspect.Parameter("source", inspect.Parameter.POSITIONAL_ONLY), *keys])


def _load(source: str, keys: dict[str, Any]) -> _Loaded:
    if source.lower().endswith(".onnx"):
        path = Path(source).absolute()
        network = OnnxPolicy(path, Keys.checked(keys))
        try_out(network)
        return _Loaded(network, str(path), network.digest, network.files)
    home, _, name = source.rpartition(":")
    if not home or not name.isidentifier():
        raise InputError(
            f"{source!r} names no policy. Give highway-env:FILE.onnx, highway-env:file.py:name or "
            "highway-env:module:name. Load a model of another format in such a file, or export it to ONNX."
        )
    module = import_file(Path(home)) if home.endswith(".py") else import_module(home)
    if not hasattr(module, name):
        offered = (key for key, value in vars(module).items() if callable(value) or hasattr(value, "predict"))
        raise unknown(f"policy in {home}:", name, offered)
    policy, file = PythonPolicy(getattr(module, name), keys), getattr(module, "__file__", None)
    location = f"{file}:{name}" if home.endswith(".py") else source
    adopted = f" {policy.adopted}" * bool(policy.adopted)
    return _Loaded(policy, location, f"{name} {plugin_fingerprint([file])} {try_out(policy)}{adopted}", {})
