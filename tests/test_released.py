"""What a release made public keeps working."""

import json
import shutil

from helpers import ROOT, cli, cli_json
from surface import surface

DATA = ROOT / "tests" / "data"


def accepts(now, then):
    """Whether every call that fitted the parameters `then` means the same `now`."""
    positional = [p for p in then if p[1].startswith("POSITIONAL")]
    same_order = [p[0] for p in now[: len(positional)]] == [p[0] for p in positional]
    kept = all(p in now or (p[2] == "required" and p[:2] in [n[:2] for n in now]) for p in then)
    return same_order and kept and all(p[2] != "required" or p[1].startswith("VAR") for p in now if p not in then)


def test_the_released_surface_is_all_there(monkeypatch):
    """It names `monkeypatch` to get the product's own `remember`, and not the one that tests share."""
    now, released = surface(), json.loads((DATA / "surface.json").read_text("utf-8"))
    assert sorted(released.keys() - now.keys()) == []
    assert [name for name, then in released.items() if then and not accepts(now[name] or [], then)] == []


def test_a_changed_signature_would_be_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts([a, b], [a])
    assert not any(accepts(now, [a, b]) for now in ([b, a], [a], [a, [*b[:2], "2"]], [a, b, ["c", *a[1:]]]))


def test_the_released_example_plugin_runs():
    shutil.copy(DATA / "released_plugin.py.txt", "mine.py")
    shutil.copy(DATA / "released_plugin.toml", "whim.toml")
    arguments = ("run", "--plugin", "mine.py", "--scenario", "whim.toml", "--av", "spring(gain=2)", "--seed", 1)
    own, native = (
        cli_json(*arguments, "--method", "mine", "--backend", backend, "--out", backend)
        for backend in ("one-by-one", "native")
    )
    assert own["crashes"] > 0
    assert own["estimate"] == native["estimate"]
    cli("report", "one-by-one", "--plugin", "mine.py")
