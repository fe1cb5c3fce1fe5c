import numpy as np
import pytest
from atscv_plugins.models.idm_variants import MobilIDM
from scenes import among, passing, seen

from atscv_framework import exact, wrap

SLOW = (60, 0, 22)


def first_wish(*cars, **options):
    """Of the second decision, in which the others' lane changes show."""
    return int(MobilIDM().act(seen(lambda obs: 0.0, *cars, seconds=0.2, **options)[1][0]).lane_change)


@pytest.mark.parametrize(
    ("cars", "lane", "wish"),
    [
        ([SLOW], 0, 1),
        ([(190, 0, 30)], 0, 0),
        ([SLOW, (0, 1, 30)], 0, 0),  # beside
        ([SLOW, (-30, 1, 36)], 0, 0),  # closing from behind
        ([SLOW, (-120, 1, 30)], 0, 1),
        ([SLOW, (25, 1, 26)], 0, 0),  # close ahead
        ([SLOW, (-30, 2, 36, -1)], 0, 0),  # moving into the target lane
        ([SLOW, (-30, 2, 36)], 0, 1),
        ([SLOW, (0, 2, 30)], 0, 0),  # could choose the same place
        ([(60, 2, 22)], 2, -1),
        ([(60, 1, 22), (70, 2, 24)], 1, -1),
        ([(60, 1, 22), (70, 0, 24)], 1, 1),
    ],
)
def test_mobil_changes_lanes_where_that_pays_and_is_safe(cars, lane, wish):
    assert first_wish(*cars, lane=lane) == wish


def test_mobil_follows_the_target_lanes_leader_from_the_start_of_a_change():
    def second_command(*cars):
        model = MobilIDM(threshold=100)
        return seen(lambda obs: model.act(obs)._replace(lane_change=int(obs.time == 0)), *cars)[1][1].acceleration

    assert second_command((30, 1, 22)) == -4
    assert second_command((30, 2, 22)) > 0


@pytest.mark.parametrize("av", ["idm-mobil", "idm-mobil(delay=0.5, keep_right=0.3)", wrap("idm-mobil", latency=0.5)])
def test_mobil_causes_no_crash_and_makes_no_idle_request(av):
    outcomes = passing(av, 400, unsafe_factor=0.01)
    assert outcomes.trace.values[:, 1].max() == 3.5
    assert not outcomes.ignored.any()
    assert not (
        outcomes.crashed & ((outcomes.manoeuvre < 0) | (outcomes.changing % 2 == 1) | (outcomes.partner != 1))
    ).any()


@pytest.mark.parametrize("av", ["idm-mobil", "idm-wary"])
def test_away_from_the_road_they_are_plain_idm(av):
    rates = [exact(f"{name}(delay=0.2)", "paper", max_tests=2000).estimate for name in (av, "idm")]
    assert rates[0] == rates[1]


@pytest.mark.parametrize("av", ["idm", "fvdm-1", "fvdm-2", "aeb", "idm-wary"])
def test_a_delay_is_a_latency(av):
    late, wrapped, prompt = (
        passing(each).trace.values
        for each in (f"{av}(delay=0.25)", wrap(f"{av}(delay=0)", latency=0.3), f"{av}(delay=0)")
    )
    assert np.array_equal(late, wrapped)
    assert not np.array_equal(late, prompt)


@pytest.mark.parametrize("av", ["idm", "fvdm-1", "fvdm-2", "acc", "aeb", "rss(max_brake=1)", "careful-driver"])
def test_nobody_brakes_on_an_empty_road(av):
    # Two far cars touch each other, so that the trace is kept.
    speeds = among(av, (900, 2, 30), (900, 2, 30)).trace.values[:, 2]
    assert 30 == speeds.min() <= speeds.max() <= 40
