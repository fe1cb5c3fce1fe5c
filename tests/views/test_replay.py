import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, cli, cli_json, descendants, is_gone, need, start, wait_for, write
from networks import QUICK, RISKY, network
from PIL import Image

from atscv_framework import evaluate, load_scenario, open_run
from atscv_framework.views.episodes import load_episode


@pytest.fixture
def screen(monkeypatch):
    need("Xvfb", "xdotool")
    reader, announcer = os.pipe()
    command = ["Xvfb", "-displayfd", str(announcer), "-screen", "0", "1280x800x24", "-nolisten", "tcp", "-noreset"]
    server = subprocess.Popen(command, pass_fds=[announcer], stderr=subprocess.DEVNULL)
    os.close(announcer)
    with os.fdopen(reader) as announced:
        monkeypatch.setenv("DISPLAY", f":{announced.readline().strip()}")
    yield
    server.terminate()
    server.wait()


def where(picture, colour):
    """The rows and columns of the pixels that have about this colour."""
    return np.nonzero(np.abs(np.asarray(picture.convert("RGB"), int) - colour).sum(axis=2) < 30)


AV, BV, CRASH, CUT_IN = (61, 157, 240), (230, 159, 0), (215, 35, 35), (255, 215, 0)


def test_the_rankings(stored):
    for by, key, sign in (
        ("share", "share", -1),
        ("impact", "impact_speed", -1),
        ("ttc", "min_ttc", 1),
        ("gap", "min_gap", 1),
    ):
        found = cli_json("episodes", stored, "--by", by, "--top", 100)["episodes"]
        values = [sign * episode[key] for episode in found]
        assert len(values) > 3
        assert values == sorted(values)
        assert {episode["crashed"] for episode in found} == {sign < 0}
        assert sum(episode["share"] for episode in found) == pytest.approx(float(sign < 0))
    assert "near miss" in cli("episodes", stored).stdout


def test_an_episode_is_rebuilt_from_its_trace(stored):
    run = open_run(stored)
    row = int(np.argmax(run.records.crashed))
    episode, initial = load_episode(run, row), run.records.plan.initial.take(slice(row, row + 1))
    assert episode.position["LV"][0] - episode.position["BV"][0] - 5 == pytest.approx(initial.lv_gap[0])
    assert episode.gap[episode.event] == run.records.outcomes.cut_in.gap[row]
    travelled = np.cumsum(episode.speed["BV"][1:] + episode.speed["BV"][:-1]) * 0.05
    assert episode.position["BV"][1:] - episode.position["BV"][0] == pytest.approx(travelled)


def test_a_recording_shows_the_cut_in_and_ends_with_the_crash(screen, tmp_path, monkeypatch):
    folder = tmp_path / "café, take 1"
    write(folder / "av.py", "def av(obs): return -2.0")
    monkeypatch.chdir(folder)
    monkeypatch.setenv("TMPDIR", str(folder))
    cli("run", "--av", "av.py:av", "--backend", "sumo", "--tests", 8, "--seed", 1, "--out", "run")
    os.remove("av.py")
    said = start("replay", "run", "--gif", "a, b.gif", "--frames", "frames").communicate(timeout=200)
    episode = load_episode(open_run("run"), cli_json("episodes", "run")["episodes"][0]["episode"])
    assert f"Episode {episode.test}: a crash" in said[0], said
    frames = [Image.open(path) for path in sorted(Path("frames").iterdir())]
    assert len(frames) == len(episode.time) == Image.open("a, b.gif").n_frames
    first, last = frames[0], frames[-1]
    assert where(first, BV)[0].mean() < where(first, AV)[0].mean() - 20
    assert where(last, BV)[0].mean() == pytest.approx(where(last, AV)[0].mean(), abs=5)
    assert where(first, AV)[1].min() == pytest.approx(where(last, AV)[1].min(), abs=3)  # the camera follows
    assert [len(where(frame, CRASH)[0]) > 50 for frame in (first, frames[-2], last)] == [False, False, True]
    assert [len(where(frame, CUT_IN)[0]) > 50 for frame in (first, last)] == [False, True]


def test_replay_works_with_libsumo_as_traci(screen):
    write("s.toml", 'kind = "cut-in"\nfollowing_time = 0.2\n[initial]\ngap = 9\nbv_speed = 9\nav_speed = 10')
    evaluate(scenario="s.toml", method="nde", tests=2, seed=1, out="run")
    process = start("replay", "run", "--episode", 0, "--frames", "frames", env={**os.environ, "LIBSUMO_AS_TRACI": "1"})
    said = process.communicate(timeout=200)
    assert process.returncode == 0, said
    assert len(list(Path("frames").iterdir())) == 3


def test_a_measured_cut_in_with_a_fine_step_replays(screen):
    write("s.toml", f'kind = "cut-in"\nstep = 0.01\nfollowing_time = 1\n[initial]\ntable = "{EXAMPLES}/cutins.csv"')
    evaluate(scenario="s.toml", method="nde", tests=4, seed=1, out="run")
    cli("replay", "run", "--episode", 2, "--frames", "frames")
    assert len(list(Path("frames").iterdir())) == 11


@pytest.mark.parametrize("ending", ["close", "terminate"])
def test_the_window_stays_open_and_no_process_outlives_it(screen, stored, ending):
    process = start("replay", stored, "--gui", "--speed", 10)
    assert "Close the window" in process.stdout.readline()
    (gui,) = descendants(process, "sumo-gui")
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(1)
    if ending == "close":
        window = subprocess.check_output(["xdotool", "search", "--name", "SUMO 1"], text=True).split()[-1]
        subprocess.run(
            ["xdotool", "mousemove", "400", "300", "windowfocus", "--sync", window, "key", "ctrl+q"], check=True
        )
    else:
        process.terminate()
    said = process.communicate(timeout=60)[1]
    assert process.returncode == (0 if ending == "close" else 143), said
    wait_for(lambda: is_gone(gui), 20)


def test_replay_says_what_to_do(stored, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "xvfb-run" in cli("replay", stored, "--gui", code=2).stderr
    assert "0 to 59" in cli("replay", stored, "--episode", 60, code=2).stderr
    write("frames/mine.png", "x")
    assert "not empty" in cli("replay", stored, "--frames", "frames", code=2).stderr
    evaluate(method="nde", tests=3, seed=1, out="dull")
    assert "no cut-in" in cli("replay", "dull", "--episode", 1, code=2).stderr
    assert "no such episode" in cli("replay", "dull", code=2).stderr


def test_an_episode_is_replayed_on_its_own_map(screen):
    evaluate("idm(max_brake=1)", load_scenario(network(), QUICK | RISKY), method="nde", tests=12, seed=0, out="run")
    cli("replay", "run", "--frames", "frames")
    first, *_, last = map(Image.open, sorted(Path("frames").iterdir()))
    assert len(where(first, AV)[0]) > 100
    assert not len(where(first, CRASH)[0])
    own, other, crash = (np.mean(where(last, colour), axis=1) for colour in (AV, BV, CRASH))
    assert np.linalg.norm(own - crash) < 60
    assert np.linalg.norm(other - crash) < 150
