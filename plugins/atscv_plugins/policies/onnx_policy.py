"""A policy in an ONNX file."""

import hashlib
import re
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from atscv_framework.plugin import InputError, read_file, unknown

from .keys import Keys
from .policy import Policy
from .wrappers import Memory

_TYPES = {"tensor(float)": "float32", "tensor(double)": "float64", "tensor(float16)": "float16"}
_DRAWING = ("Bernoulli", "Multinomial", "RandomNormal", "RandomNormalLike", "RandomUniform", "RandomUniformLike")
# In the file's protobuf, the entry that names another file with weights, up to the length of that name.
_WEIGHTS_FILE = rb"\x0a\x08location\x12([\x01-\x7f])"


class OnnxPolicy(Policy):
    def __init__(self, path: Path, keys: Keys) -> None:
        super().__init__(keys)
        self.files = _read(path)
        self._session, content = _open(path, self.files), self.files[str(path)]
        self.digest = hashlib.sha256(b"".join(self.files.values())).hexdigest()
        if drawing := [name for name in _DRAWING if _has_node(content, name)]:
            raise InputError(
                f"{path} draws random numbers ({drawing[0]}), which a test cannot seed. Export the policy's "
                "deterministic action, its Q-values or its logits."
            )
        if not keys.deterministic:
            raise InputError("An ONNX policy always takes its best action. Leave deterministic out.")
        if _has_node(content, "Dropout"):
            self.doubt = "the ONNX operator Dropout"
        self._output = self._chosen_output(path)
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _TYPES:
            listed = ", ".join(f"{each.name}: {each.type}" for each in inputs) or "none"
            raise InputError(f"The inputs of {path} are {listed}. Export it with one, the observation as floats.")
        self._input, self._type = inputs[0].name, _TYPES[inputs[0].type]
        self._fit([n if isinstance(n, int) else None for n in inputs[0].shape] or [None, *self.shape])

    def _chosen_output(self, path: Path) -> str:
        names: list[str] = [each.name for each in self._session.get_outputs()]
        if self.keys.output is not None:
            if str(self.keys.output) not in names:
                raise unknown(f"output of {path}:", str(self.keys.output), names)
            return str(self.keys.output)
        fitting = names if len(names) == 1 else [name for name in names if name in ("action", "actions")]
        if len(fitting) != 1:
            raise InputError(f"{path} has the outputs {', '.join(names)}. Name that of the action with output=NAME.")
        return fitting[0]

    def _fit(self, shape: list[int | None]) -> None:
        """A first axis counts the observations, unless the shape is that of one."""
        rows, columns = self.keys.shape
        table = len(shape) == 2 and (shape[0] not in (None, 1) or (shape[1] == columns and rows > 1))
        counted = len(shape) > 1 and not table and not (self.keys.stacked_by and tuple(shape) in self._layouts)
        if counted and shape[0] not in (None, 1):
            raise InputError(
                f"The policy takes an array of shape {tuple(shape)}. It must be one Kinematics observation, or a "
                "batch of them whose size is 1 or free. Export it so, or give frames and stacked_by for a stack."
            )
        self._expect(shape[counted:])
        self.batches = counted and shape[0] is None and self.keys.vectorized is not False
        if self.keys.vectorized and not self.batches:
            raise InputError("The ONNX file takes one observation at a time. Leave vectorized out.")
        self.shape = (1, *self.shape) if counted and not self.batches else self.shape

    def _answer(self, observation: Any, memory: Memory, row: int) -> Any:
        return self._session.run([self._output], {self._input: observation.astype(self._type, copy=False)})[0]


def _read(path: Path) -> dict[str, bytes]:
    """The file, and then those with its weights."""
    try:
        files = {str(path): (content := read_file(path))}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    names = {content[found.end() : found.end() + found[1][0]] for found in re.finditer(_WEIGHTS_FILE, content)}
    for name in sorted(names):
        weights = path.parent / name.decode(errors="replace")
        if weights.is_relative_to(path.parent) and ".." not in weights.relative_to(path.parent).parts:
            with suppress(OSError, ValueError):  # onnxruntime names a file that it misses
                files[str(weights)] = read_file(weights)
    return files


def _open(path: Path, files: dict[str, bytes]) -> Any:
    """From copies, since onnxruntime maps a file of weights into memory, where it would follow every later change."""
    try:
        import onnxruntime
    except ImportError:
        raise InputError(f"An ONNX file needs the extra [onnx]: {sys.executable} -m pip install onnxruntime") from None
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # the cores are the workers'
    options.log_severity_level = 4
    with tempfile.TemporaryDirectory(prefix="atscv-onnx-", ignore_cleanup_errors=True) as folder:
        for name, content in files.items():
            copy = folder / Path(name).relative_to(path.parent)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        try:
            return onnxruntime.InferenceSession(Path(folder, path.name), options, providers=["CPUExecutionProvider"])
        except Exception as error:
            cause = str(error).strip().replace(folder, str(path.parent))
            raise InputError(f"onnxruntime cannot load {path}: {cause} Export it again.") from None


def _has_node(content: bytes, operator: str) -> bool:
    """A node's operator is its protobuf field 4, in subgraphs and functions too."""
    return bytes([0x22, len(operator)]) + operator.encode() in content
