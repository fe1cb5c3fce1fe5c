"""Training overwrites an AV's files during a run. Its tests are then those of the first AV, or it stops."""

from contextlib import closing
from pathlib import Path

import numpy as np
import onnx
import pytest
from helpers import numbers, write
from onnx import TensorProto, helper, numpy_helper

from atscv_framework import RunError, evaluate, load_scenario
from atscv_framework.av.loading import as_spec, load_av
from atscv_framework.host.registry import Registry

FASTER, SLOWER = 3, 4
AT_IMPORT = "import numpy as np\nweights = np.load('weights.npy')\n"
AV = "def av(obs):\n    return 3.0 - 2 * float(weights.argmax() == 4)\n"
OWN_SESSION = """
import numpy as np, onnxruntime
from pathlib import Path
session = onnxruntime.InferenceSession(Path(__file__).with_name("net.onnx"))
weights = session.run(None, {"obs": np.zeros((1, 25), "f")})[0]
"""
FOR_EACH_TEST = """
import numpy as np
class AV:
    def __init__(self):
        self.weights = np.load("weights.npy")
    def act(self, obs):
        return 0.0
"""


def train(action, **saving):
    np.save("weights.npy", bias := np.eye(5, dtype="f")[action])
    write("settings.py", f"ACTION = {action}")
    graph = helper.make_graph(
        [helper.make_node("Gemm", ["obs", "w", "b"], ["q"])],
        "policy",
        [helper.make_tensor_value_info("obs", TensorProto.FLOAT, ["n", 25])],
        [helper.make_tensor_value_info("q", TensorProto.FLOAT, ["n", 5])],
        [numpy_helper.from_array(np.zeros((25, 5), "f"), "w"), numpy_helper.from_array(bias, "b")],
    )
    Path("net.data").unlink(missing_ok=True)
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8), "net.onnx", **saving)


def run(av, workers, then=SLOWER, **saving):
    """The files are overwritten before the first test, and so before a worker has loaded them."""
    train(FASTER, **saving)
    waiting = [then]
    options = {"method": "nade", "tests": 8, "seed": 1, "workers": workers}
    scenario = load_scenario("passing", {"surrogates": [{"model": "fvdm-1"}], "duration": 10})
    return numbers(evaluate(av, scenario, progress=lambda _: waiting and train(waiting.pop(), **saving), **options))


@pytest.mark.parametrize(
    ("av", "saving"),
    [
        ("highway-env:net.onnx", {"save_as_external_data": True, "location": "net.data", "size_threshold": 0}),
        ("highway-env:mine.py:policy", {}),
    ],
)
def test_workers_get_an_onnx_file_and_the_users_modules_as_the_host_read_them(av, saving):
    write("mine.py", "from settings import ACTION\ndef policy(observation):\n    return ACTION")
    assert run(av, 2, **saving) == run(av, 1, FASTER, **saving)


@pytest.mark.parametrize(("source", "file"), [(AT_IMPORT, "weights.npy"), (OWN_SESSION, "net.onnx")])
def test_a_worker_that_would_read_other_weights_stops_the_run(source, file):
    write("mine.py", source + AV)
    assert run("mine.py:av", 1) == run("mine.py:av", 1, FASTER)
    with pytest.raises(RunError, match=f"{file} has changed since the run began"):
        run("mine.py:av", 2)


def test_a_file_that_is_saved_again_unchanged_stops_nothing():
    write("mine.py", AT_IMPORT + AV + FOR_EACH_TEST)
    assert run("mine.py:AV", 2, FASTER) == run("mine.py:AV", 1, FASTER)


def test_an_av_that_reads_other_weights_for_a_later_test_stops_the_run():
    write("mine.py", FOR_EACH_TEST)
    with pytest.raises(RunError, match=r"weights\.npy has changed.*reads it for each test"):
        run("mine.py:AV", 1)
    write("mine.py", FOR_EACH_TEST + "    def fingerprint(self):\n        return 'it ignores the weights'")
    assert run("mine.py:AV", 1) == run("mine.py:AV", 1, FASTER)


def test_logs_sources_and_what_an_import_reads_are_no_data():
    train(FASTER)
    source = "import settings, colorsys\nopen('log.txt', 'a').close()\nopen('log.txt').close()\n"
    write("mine.py", source + "import inspect\ninspect.stack()\n" + AT_IMPORT + AV)
    with closing(load_av(as_spec("mine.py:av"), Registry())) as av:
        assert [Path(path).name for path in av.data_files.digests] == ["weights.npy"]
