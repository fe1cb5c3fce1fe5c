"""Plots in a real notebook kernel."""

import base64
import os

import pytest
from jupyter_client.manager import start_new_kernel

from atscv_framework import plots


@pytest.fixture
def pictures(tmp_path, monkeypatch):
    """Runs a cell in a fresh kernel, and gives the pictures that it shows."""
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    manager, client = start_new_kernel(env={key: value for key, value in os.environ.items() if key != "MPLBACKEND"})

    def run(cell):
        messages = []
        reply = client.execute_interactive(cell, output_hook=messages.append, timeout=120)["content"]
        assert reply["status"] == "ok", reply
        shown = (message["content"].get("data", {}) for message in messages)
        return [base64.b64decode(data["image/png"]) for data in shown if "image/png" in data]

    yield run
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_every_plot_shows_one_picture_with_and_without_pyplot(pictures, stored):
    assert not pictures(f"from atscv_framework import open_run, plots; run = open_run({str(stored)!r})")
    assert not pictures("from atscv_framework import sweep")
    arguments = {"episode": "run, 5", "case_map": "sweep('rss', 'r157-braking', grid=grid)"}
    assert not pictures("grid = {'av_speed': [10, 30], 'gap': [5, 50], 'deceleration': [9]}")
    for name in plots.__all__:
        (picture,) = pictures(f"plots.{name}({arguments.get(name, 'run')})")
        assert picture.startswith(b"\x89PNG")
    assert not pictures("figure = plots.convergence(run); import sys; assert 'matplotlib.pyplot' not in sys.modules")
    assert len(pictures("%matplotlib inline\nimport matplotlib.pyplot as plt; plt.plot([1, 2]);")) == 1
    assert len(pictures("plots.convergence(run)")) == 1
