import html
import re
import shlex

import numpy as np
import pytest
from helpers import cli, cli_json, numbers, write

from atscv_framework import compare, evaluate, open_run, plots, resume
from atscv_framework.views.episodes import for_a_report, load_episode, most_critical


class Braking:
    """Brakes from the first sight of a cut-in."""

    vectorized = True

    def __init__(self, brake=3.0):
        self.brake, self.seen = brake, False

    def act(self, obs):
        self.seen = self.seen | (getattr(obs, "others", None) is None or (obs.others.lateral_speed != 0).any(axis=1))
        return -self.brake * (self.seen + 0.0 * obs.gap)


@pytest.fixture(scope="module")
def highway(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lessons") / "run"
    evaluate("idm", "highway", seed=0, out=folder)
    return folder


def page_of(folder):
    cli("report", folder)
    return html.unescape((folder / "report.html").read_text("utf-8"))


def test_avoidable_crashes_come_first_and_are_unlike_each_other(highway):
    run = open_run(highway)
    chosen = for_a_report(run)
    brakings = [each.preventive_braking for each in chosen]
    assert [each and each.suffices for each in brakings] == [True, True, True, False, None]
    assert most_critical(run, 1)[0].test == chosen[0].test == cli_json("episodes", highway)["episodes"][0]["episode"]
    gaps = [each.gap[each.event] for each in chosen[:3]]
    assert max(gaps) > 2 * min(gaps)
    assert np.ptp([each.impact_speed for each in chosen[:3]]) > 2


def test_a_crash_that_recurs_is_shown_once():
    evaluate(
        "idm", write("s.toml", 'kind = "cut-in"\n[initial]\ngap = 4\nbv_speed = 10\nav_speed = 17'), tests=8, out="run"
    )
    assert len(for_a_report(open_run("run"))) == 1


@pytest.mark.parametrize("scenario", ["highway", "passing"])
def test_the_braking_that_would_have_sufficed_does_and_a_little_less_does_not(scenario):
    def episodes(brake, folder, tests):
        evaluate(
            Braking, scenario, av_params={"brake": brake}, method="nade", tests=tests, batch=tests, seed=0, out=folder
        )
        return open_run(folder)

    run = episodes(1.0, "run", 40)
    test = int(run.records.test[run.layout.avoidable(run.records) & (run.records.outcomes.impact_speed > 3)][0])
    needed = load_episode(run, test).preventive_braking.deceleration
    assert not episodes(needed, "enough", test + 1).records.crashed[test]
    assert episodes(needed - 0.25, "less", test + 1).records.crashed[test]


def test_the_learnt_boundary_lies_where_the_av_begins_to_crash_and_the_limit_before_it(highway):
    axes = plots.crash_map(open_run(highway)).axes[0]
    limit, learnt = (np.concatenate([path.vertices for path in each.get_paths()]) for each in axes.collections[2:])
    gap, closing = learnt[learnt[:, 1] > 4].T
    assert gap == pytest.approx(closing**2 / (2 * 4), rel=0.15)  # IDM brakes at 4 m/s²
    assert limit[:, 0].max() == pytest.approx(limit[:, 1].max() ** 2 / (2 * 10), rel=0.1)


def test_the_summary_and_the_report_need_no_manual(highway):
    summary, page = open_run(highway).result.summary(verbose=True), page_of(highway)
    for text in (summary, page):
        assert "An approach is one drive" in text
        assert "The preset highway is synthetic" in text
        assert "Unavoidable" in text
    assert not re.search("Weights|Surrogates agree", summary)
    assert re.search(r"braking at \d\.\d m/s² would have sufficed\. The AV braked at once, at up to 4\.0", page)
    assert "synthetic" in repr(evaluate("idm", "passing", method="nde", tests=5))


def test_a_frequent_crash_is_a_percentage_and_own_traffic_is_not_called_synthetic():
    scenario = write("s.toml", 'kind = "cut-in"\n[initial]\ngap = 1\nbv_speed = 10\nav_speed = 17')
    said = repr(evaluate("idm", scenario, method="nde", tests=20))
    assert "crashes in about 100% of the cut-ins" in said
    assert "synthetic" not in said


def test_a_comparison_keeps_its_runs_and_reports_where_they_differ(tmp_path):
    write("<b>.py", "def weak(obs):\n    return -3.0 * (obs.relative_speed < 0)")
    avs, folder = ["--av", "<b>.py:weak", "--av", "idm(max_brake=8)"], tmp_path / "both"
    found = cli_json("compare", "--scenario", "highway", *avs, "--tests", 40, "--seed", 1, "--out", folder)
    first, second = (open_run(folder / name) for name in ("av-1", "av-2"))
    assert [numbers(run.result) for run in (first, second)] == [numbers(each) for each in found["results"]]
    alone = first.records.test[first.records.crashed & ~second.records.crashed].tolist()
    resume(folder / "av-1", tests=60)
    page = page_of(folder)
    listed = [int(test) for test in re.findall(r'<tr class="case"><td>(\d+)', page)]
    assert len(listed) >= 2
    assert set(listed) <= set(alone)
    assert f"crashed in {len(alone)}, which hold" in page
    assert "<b>" not in (folder / "report.html").read_text("utf-8")
    command = shlex.split(re.search('id="command">(.*?)</pre>', page)[1])
    assert cli_json(*command[1:])["differences"][0]["high"] == found["differences"][0]["high"]
    assert "part of a comparison" in page_of(folder / "av-2")
    assert "av-1" in cli("episodes", folder, code=2).stderr
    assert "not empty" in cli("compare", *avs, "--out", folder, code=2).stderr
    path = folder / "comparison.json"
    path.write_text(path.read_text().replace('"seed": 1', '"seed": 2'))
    assert "damaged" in cli("report", folder, code=2).stderr


def test_a_comparison_that_fails_keeps_its_tests():
    calls = iter(range(3000))

    def fails(obs):
        return -4.0 + 0 * next(calls)

    with pytest.raises(Exception, match="StopIteration") as caught:
        compare(["idm", fails], "highway", tests=400, out="both")
    assert "kept in both" in caught.value.__notes__[-1]
    assert open_run("both/av-2").records.tests > 4
    assert "did not finish" in cli("report", "both", code=2).stderr
