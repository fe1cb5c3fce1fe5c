import os
import subprocess

import numpy as np
import pytest
from helpers import ROOT, cli, cli_json, write

import atscv_framework
from atscv_framework import RunError, evaluate, hookimpl
from atscv_framework.plugin import Backend, Estimate, ImportanceFunction, Outcomes, Plan


def test_every_public_name_exists_and_has_a_type():
    stub = (ROOT / "atscv_framework" / "__init__.pyi").read_text()
    for name in atscv_framework.__all__:
        assert getattr(atscv_framework, name).__doc__
        assert f" as {name}\n" in stub


def test_the_listing_has_origins_and_parameters():
    entries = {(entry["kind"], entry["name"]): entry for entry in cli_json("plugins")["plugins"]}
    assert entries["AV", "idm"]["parameters"]["max_brake"] == 4
    assert entries["AV", "exec:"]["parameters"] == {"timeout": 10}
    assert "atscv_plugins.methods" in entries["estimator", "atscv"]["origin"]
    assert len({kind for kind, _ in entries}) == 10
    assert "unsafe_factor=0.046" in cli("plugins").stdout


def run_with_installed(code, *arguments):
    write("site/third.py", code)
    write("site/third-1.2.dist-info/METADATA", "Metadata-Version: 2.1\nName: third\nVersion: 1.2")
    write("site/third-1.2.dist-info/entry_points.txt", "[atscv]\nthird = third")
    environment = {**os.environ, "PYTHONPATH": os.path.abspath("site")}
    return subprocess.run(["atscv", *arguments], env=environment, capture_output=True, text=True)


HOOK = "from atscv_framework import hookimpl\n@hookimpl\ndef atscv_register_{}(register):\n    {}"


@pytest.mark.parametrize(
    "code", ["import no_such_module", HOOK.format("avs", "register('a', 3)"), HOOK.format("cars", "pass")]
)
def test_a_broken_plugin_is_named_and_does_not_stop_the_rest(code):
    for arguments in (["plugins"], ["run", "--tests", "4"]):
        done = run_with_installed(code, *arguments)
        assert done.returncode == 0
        assert "idm" in done.stdout
        assert "third 1.2 (third) is broken" in done.stderr
        assert "Traceback" not in done.stderr


def test_two_plugins_with_one_name_are_an_error_that_names_both():
    for arguments in (["plugins"], ["run"]):
        done = run_with_installed(HOOK.format("avs", "register('idm', lambda obs: 0)"), *arguments)
        assert done.returncode == 2
        assert "atscv_plugins.models" in done.stderr
        assert "third 1.2" in done.stderr


def test_a_plugin_file_must_register_something():
    write("p.py", "def atscv_register_avs(register): pass")
    assert "@hookimpl" in cli("run", "--plugin", "p.py", code=2).stderr


def plugin(kind, thing):
    return type("Plugin", (), {f"atscv_register_{kind}": hookimpl(lambda self, register: register("x", thing))})()


class NegativeWeights(ImportanceFunction):
    def draw(self, size, rng, past):
        return Plan(self.traffic.sample_initial(size, rng), np.zeros(size, int), -np.ones(size))


class TooLate(ImportanceFunction):
    def draw(self, size, rng, past):
        return Plan(self.traffic.sample_initial(size, rng), np.full(size, 50), np.ones(size))


class Lossy(Backend):
    def run(self, plan, tests, trace):
        yield Outcomes.uneventful(len(plan) - 1, trace)


@pytest.mark.parametrize(
    ("kind", "thing", "options", "message"),
    [
        ("importance_functions", NegativeWeights, {"importance": "x"}, "negative"),
        ("importance_functions", TooLate, {"importance": "x"}, "after the AV has passed"),
        ("importance_functions", TooLate, {"importance": "x", "backend": "sumo"}, "after the AV has passed"),
        ("backends", Lossy, {"backend": "x", "tests": 8}, "3 outcomes for 4 tests"),
        ("estimators", lambda *_: 0.5, {"estimator": "x"}, "must return an Estimate"),
        ("estimators", lambda *_: Estimate(np.nan, 0, 1), {"estimator": "x"}, "no interval"),
        ("estimators", lambda *_: {}["key"], {"estimator": "x"}, "estimator x raised KeyError"),
    ],
)
def test_a_plugin_that_would_spoil_the_rate_is_stopped(kind, thing, options, message):
    with pytest.raises(RunError, match=message):
        evaluate(plugins=[plugin(kind, thing)], **options)


def test_an_estimator_sees_a_row_for_every_naturalistic_test():
    def mean(records, known, confidence):
        return Estimate(records.crashed.mean(), 0, 1)

    options = {"method": "nde", "tests": 100_000, "seed": 0}
    assert (
        evaluate(**options, estimator="x", plugins=[plugin("estimators", mean)]).estimate
        == evaluate(**options).estimate
    )


def test_the_example_package_is_what_init_writes(tmp_path):
    def files(folder):
        found = (path for path in folder.rglob("*") if path.is_file() and "cache" not in str(path.relative_to(folder)))
        return {path.relative_to(folder): path.read_text("utf-8") for path in found}

    cli("init", "example_av")
    assert files(tmp_path / "example_av") == files(ROOT / "plugins" / "example_av")


@pytest.mark.parametrize(
    ("name", "message"),
    [("3d", "cannot name"), ('a"b', "cannot name"), ("json", "taken"), ("idm", "taken"), ("old", "exists")],
)
def test_init_refuses(name, message):
    write("old/notes.txt", "mine")
    assert message in cli("init", name, code=2).stderr


def test_the_examples_are_written_without_losing_an_edit(tmp_path):
    write("examples/my_av.py", "mine")
    assert "Wrote" in cli("examples").stdout
    assert (tmp_path / "examples/my_av.py").read_text() == "mine"
    assert (tmp_path / "examples/child/child.xosc").read_bytes() == (ROOT / "examples/child/child.xosc").read_bytes()
    assert "is complete" in cli("examples").stdout


def test_a_file_in_the_way_of_the_examples_is_named():
    write("examples", "mine")
    assert "examples" in cli("examples", code=3).stderr


def test_parameters_are_known_before_a_models_first_use():
    write("s.toml", 'preset = "paper"\n[lane_change]\nunsafe_facter = 0.1')
    for arguments, wanted in (
        (["plugins"], "response_time=0.75"),
        (["run", "--av", "rss(max_break=3)"], "Did you mean 'max_brake'"),
        (["run", "--scenario", "s.toml"], "Did you mean 'unsafe_factor'"),
    ):
        done = subprocess.run(["atscv", *arguments], capture_output=True, text=True)
        assert wanted in done.stdout + done.stderr
