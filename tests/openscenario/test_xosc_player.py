"""The player against closed forms."""

import math

import numpy as np
import pytest
from xosc import after, at, body, declare, event, follow, lane, play, point, road, speed, when, write

from atscv_framework import openscenario as osc
from atscv_framework.base.errors import InputError

EGO = at(lane(10)) + speed(10)


def change_lane(to, shape="sinusoidal", dimension="rate", value=2):
    return (
        f'<PrivateAction><LateralAction><LaneChangeAction><LaneChangeActionDynamics dynamicsShape="{shape}" '
        f'dynamicsDimension="{dimension}" value="{value}"/><LaneChangeTarget><AbsoluteTargetLane value="{to}"/>'
        "</LaneChangeTarget></LaneChangeAction></LateralAction></PrivateAction>"
    )


def state(name, which):
    return (
        f'<StoryboardElementStateCondition storyboardElementType="event" storyboardElementRef="{name}" '
        f'state="{which}"/>'
    )


@pytest.mark.parametrize(
    ("other", "time", "side", "kind", "impact"),
    [
        (at(lane(50)), 3.6, "front", "standing", 10),
        (at(lane(30)) + speed(6), 4, "front", "same direction", 4),
        (at(lane(0)) + speed(12), 3, "rear", "same direction", 2),
        (at(lane(74, heading=math.pi)) + speed(5), 4, "front", "oncoming", 15),
        (follow(point(40, -19.75), point(40, 20)) + speed(5), 3, "side", "crossing", math.hypot(10, 5)),
    ],
)
def test_the_time_type_and_speed_of_a_crash(tmp_path, other, time, side, kind, impact):
    found, _ = play(write(tmp_path, {"Ego": EGO, "Other": other}), step=0.07)
    assert (found.partner[0], found.partner_category[0], found.crash_side[0], found.crash_type[0]) == (
        "Other",
        "car",
        side,
        kind,
    )
    assert (found.crash_time[0], found.impact_speed[0], found.ego_speed[0]) == pytest.approx(
        (time, impact, 10), abs=2e-3
    )
    assert (found.margin[0], found.min_ttc[0], found.timed_out[0]) == (0, 0, False)


def test_nothing_jumps_through_a_box_between_two_steps(tmp_path):
    init = {"Ego": at(lane(10)) + speed(70), "Pole": at(lane("$s", offset="$aside"))}
    path = write(
        tmp_path,
        init,
        parameters=declare("s", 0) + declare("aside", 0),
        bodies={"Pole": body("p", 0.1, 0.1)},
        stop=after(2),
    )
    cases = {"s": np.tile(np.linspace(30, 65, 20), 2), "aside": np.repeat([1.04, 1.06], 20)}
    found, _ = play(path, cases, step=0.5)
    assert found.crashed.tolist() == [True] * 20 + [False] * 20
    assert found.margin[20:] == pytest.approx(0.01)


def test_the_margin_and_the_time_to_collision_of_a_miss(tmp_path):
    found, _ = play(write(tmp_path, {"Ego": EGO, "Other": at(lane(44)) + speed(8)}))
    assert (found.crashed[0], found.margin[0], found.min_ttc[0], found.end_time[0]) == pytest.approx((False, 10, 5, 10))
    turned = play(write(tmp_path, {"Ego": EGO, "Other": at(lane(50, offset=-4, heading=math.pi / 4))}))[0]
    assert (turned.margin[0], turned.min_ttc[0]) == pytest.approx((3 - 3 / math.sqrt(2), math.inf))


def test_the_margin_leaves_out_a_parked_car_that_is_only_passed(tmp_path):
    found, _ = play(write(tmp_path, {"Ego": EGO, "Other": at(lane(44)) + speed(8), "Parked": at(lane(50, -2))}))
    assert (found.margin[0], found.min_distance[0]) == pytest.approx((10, 1.5))


def test_an_ego_that_drives_past_the_end_of_the_road_is_noted(tmp_path):
    path = write(tmp_path, {"Ego": at(lane(10, "$lane")) + speed(10)}, parameters=declare("lane", -1, "int"))
    assert play(path, {"lane": [-1, 1]})[0].left_road.tolist() == [False, True]
    assert osc.Player(osc.load(path).scenario).ego_size() == (4, 2)


def test_a_case_without_an_end_hits_the_time_limit(tmp_path):
    assert play(write(tmp_path, stop=""), time_limit=2)[0].timed_out[0]
    found = play(write(tmp_path, stop=after(3)), time_limit=2)[0]
    assert (found.timed_out[0], found.end_time[0]) == (False, 3)


@pytest.mark.parametrize(
    ("shape", "dimension", "value", "seconds"),
    [("linear", "rate", 2, 3), ("cubic", "rate", 2, 4.5), ("sinusoidal", "time", 2, 2), ("linear", "distance", 28, 4)],
)
def test_a_change_of_speed(tmp_path, shape, dimension, value, seconds):
    path = write(
        tmp_path,
        events={"Ego": event(speed(4, shape, dimension, value), after(1))},
        stop=when(state("e", "endTransition")),
    )
    found, trace = play(path)
    assert (found.end_time[0], trace.speed[-1, 0], trace.x[-1, 0]) == pytest.approx((1 + seconds, 4, 20 + 7 * seconds))


def test_a_lane_change_keeps_the_speed_and_turns_the_box(tmp_path):
    _, trace = play(write(tmp_path, events={"Ego": event(change_lane(-2), after(1))}), step=0.02)
    assert trace.y[-1, 0] == pytest.approx(-5.25)
    assert np.diff(trace.y[:, 0]).min() / 0.02 == pytest.approx(-2, abs=1e-3)
    assert np.hypot(np.diff(trace.x[:, 0]), np.diff(trace.y[:, 0])) == pytest.approx(0.2)
    assert trace.heading.min() == pytest.approx(-0.2, abs=0.005)


def test_edges_delays_priorities_and_repeats(tmp_path):
    def last_speed(events, cases=None):
        return play(write(tmp_path, events={"Ego": events}, parameters=declare("d", 0)), cases)[1].speed[-1, 0]

    slow = event(speed(0, "linear", "rate", 1), after(0), "slow")
    assert last_speed(event(speed(5), after(0, edge="rising"))) == 10
    assert last_speed(
        event(speed(0, "linear", "rate", 1), after(1, edge="rising", delay="$d")), {"d": [2, 5]}
    ) == pytest.approx(3)
    assert last_speed(slow + event(change_lane(-2), after(4), priority="override")) == pytest.approx(6)
    assert last_speed(slow + event(speed(20), after(4), priority="skip")) == pytest.approx(20)
    assert last_speed(slow + event(speed(20), after(4))) == 20
    jump = at('<Position><RelativeObjectPosition entityRef="Ego" dx="7" dy="0"/></Position>')
    assert play(write(tmp_path, events={"Ego": event(jump, after(1), runs=3)}))[1].x[-1, 0] == pytest.approx(131)


@pytest.mark.parametrize(
    ("condition", "time"),
    [
        (
            '<RelativeDistanceCondition entityRef="Other" relativeDistanceType="longitudinal" '
            'freespace="true" {}"16"/>',
            4,
        ),
        (
            '<RelativeDistanceCondition entityRef="Other" relativeDistanceType="euclidianDistance" '
            'freespace="false" {}"12.5"/>',
            5.6,
        ),
        ('<TimeHeadwayCondition entityRef="Other" freespace="false" alongRoute="true" {}"2"/>', 4),
        (
            '<TimeToCollisionCondition freespace="true" relativeDistanceType="longitudinal" {}"2">'
            '<TimeToCollisionConditionTarget><EntityRef entityRef="Other"/></TimeToCollisionConditionTarget>'
            "</TimeToCollisionCondition>",
            5.2,
        ),
        (f'<ReachPositionCondition tolerance="1">{lane(41)}</ReachPositionCondition>', 3),
        ('<TraveledDistanceCondition value="25"/>', 2.5),
    ],
)
def test_conditions(tmp_path, condition, time):
    stop = when(condition.format('rule="lessOrEqual" value='), by="Ego")
    path = write(tmp_path, {"Ego": EGO, "Other": at(lane(50, -2)) + speed(5)}, stop=stop)
    assert play(path)[0].end_time[0] == pytest.approx(time, abs=0.051)


def test_a_timed_trajectory_and_one_in_reverse(tmp_path):
    walk = follow(point(0, 20), point(10, 20), point(10, 20), point(10, 50), times=[0, 2, 5, 11])
    _, trace = play(write(tmp_path, {"Ego": follow(lane(100), lane(0)) + speed(-2), "Other": walk}))
    assert trace.x[[20, 80, 160], 1] == pytest.approx([5, 10, 10])
    assert trace.y[[20, 80, 160], 1] == pytest.approx([20, 20, 35])
    assert (trace.x[-1, 0], math.cos(trace.heading[-1, 0]), trace.speed[-1, 0]) == pytest.approx((80, 1, -2))


@pytest.mark.parametrize("masters_speed", [6, 10, 20])
def test_a_synchronized_entity_arrives_with_its_master(tmp_path, masters_speed):
    synchronize = (
        f'<PrivateAction><SynchronizeAction masterEntityRef="Ego"><TargetPositionMaster>{lane(70)[10:-11]}'
        f"</TargetPositionMaster><TargetPosition>{lane(30, -2)[10:-11]}</TargetPosition><FinalSpeed>"
        '<AbsoluteSpeed value="5"><TargetTimeSteadyState time="1"/></AbsoluteSpeed></FinalSpeed>'
        "</SynchronizeAction></PrivateAction>"
    )
    _, trace = play(
        write(tmp_path, {"Ego": at(lane(10)) + speed(masters_speed), "Other": at(lane(10, -2)) + synchronize})
    )
    arrival = round(60 / masters_speed / 0.05)
    assert trace.x[arrival] == pytest.approx([70, 30], abs=0.03)
    assert trace.speed[arrival - 18 : arrival, 1] == pytest.approx(5)


def test_a_spiral_is_that_of_pyclothoids(tmp_path):
    curve = pytest.importorskip("pyclothoids").Clothoid.StandardParams(3, 4, 0.5, -0.01, 0.0005, 100)
    spiral = road(0, 3, 4, 0.5, 100, '<spiral curvStart="-0.01" curvEnd="0.04"/>')
    lanes = osc.Player(osc.load(write(tmp_path, roads=spiral)).scenario).lanes()
    assert len(lanes) == 4
    assert next(each for each in lanes if each.lane == 1).inner[-1] == pytest.approx(
        [curve.X(100), curve.Y(100)], abs=1e-6
    )


def test_a_ring_is_driven_lap_after_lap_at_the_speed_along_the_lane(tmp_path):
    links = "".join(
        f'<{end} elementType="road" elementId="0" contactPoint="{contact}"/>'
        for end, contact in (("successor", "start"), ("predecessor", "end"))
    )
    ring = road(length=200 * math.pi, shape='<arc curvature="0.01"/>', link=links)
    _, trace = play(write(tmp_path, {"Ego": at(lane(0)) + speed(50)}, roads=ring, stop=after(100)), step=0.5)
    angle = 50 * trace.time / 101.75
    assert trace.x[:, 0] + 1j * trace.y[:, 0] == pytest.approx(100j - 101.75j * np.exp(1j * angle), abs=0.01)


def test_a_junction_is_taken_by_the_route_or_else_straight_on(tmp_path):
    to = '<successor elementType="road" elementId="{}" contactPoint="start"/>'.format
    way = (
        '<connection id="{0}" incomingRoad="0" connectingRoad="{0}" contactPoint="start">'
        '<laneLink from="-1" to="-1"/></connection>'
    )
    roads = (
        road(0, length=50, link='<successor elementType="junction" elementId="9"/>')
        + road(1, 50, 0, 0, 5 * math.pi, '<arc curvature="0.1"/>', to(2), 9)
        + road(2, 60, 10, math.pi / 2)
        + road(3, 50, 0, 0, 20, link=to(4), junction=9)
        + road(4, 70)
        + f'<junction id="9" name="j">{way.format(1)}{way.format(3)}</junction>'
    )
    stops = "".join(f'<Waypoint routeStrategy="shortest">{each}</Waypoint>' for each in (lane(0), lane(9, road=2)))
    route = (
        f'<PrivateAction><RoutingAction><AssignRouteAction><Route name="r" closed="false">{stops}</Route>'
        f"</AssignRouteAction></RoutingAction></PrivateAction>"
    )
    _, trace = play(write(tmp_path, {"Ego": EGO + route, "Other": at(lane(30)) + speed(10)}, roads=roads))
    assert trace.x[-1] == pytest.approx([61.75, 130])
    assert trace.y[-1] == pytest.approx([70 - 11.75 * math.pi / 2, -1.75], abs=1e-3)
    with pytest.raises(InputError, match="lane -2 of road 0 does not lead to road 1"):
        play(write(tmp_path, {"Ego": at(lane(10, -2)) + route}, roads=roads))


def test_all_that_is_not_played_is_refused_at_once_and_can_still_be_written(tmp_path):
    hill = '<elevationProfile><elevation s="0" a="0" b="0.1" c="0" d="0"/></elevationProfile>'
    events = event("<PrivateAction><VisibilityAction/></PrivateAction>", when("<EndOfRoadCondition/>", by="Ego"))
    init = {"Ego": at(lane(10).replace("offset", "tilt")) + speed(10, "$shape")}
    path = write(tmp_path, init, {"Ego": events}, parameters=declare("shape", "step", "string"), roads=road(more=hill))
    scenario = osc.load(path).scenario
    with pytest.raises(osc.NotPlayable) as raised:
        osc.Player(scenario).play({"shape": ["step", "wavy"]})
    assert [(each.file.name, each.line, each.what.split(" (")[0]) for each in raised.value.refusals] == [
        ("r.xodr", 4, 'b="0.1" of <elevation>'),
        ("s.xosc", 10, 'dynamicsShape="wavy" of <SpeedActionDynamics>'),
        ("s.xosc", 10, "the attribute tilt of <LanePosition>"),
        ("s.xosc", 13, "<VisibilityAction> in <PrivateAction>"),
        ("s.xosc", 14, "<EndOfRoadCondition> in <EntityCondition>"),
    ]
    osc.write_case(scenario, {"shape": "linear"}, tmp_path / "case.xosc")
    assert "VisibilityAction" in (tmp_path / "case.xosc").read_text()


@pytest.mark.parametrize(
    ("init", "words"),
    [
        (at(lane(600)), "s = 600 m, but road 0 goes from 0 to 500 m"),
        (at(lane(10, -3)), "road 0 has no lane -3"),
        (speed(1), "does not place Ego"),
        (at('<Position><RelativeObjectPosition entityRef="Ego" dx="1" dy="0"/></Position>'), "nowhere at that time"),
    ],
)
def test_a_place_that_does_not_exist_is_an_error(tmp_path, init, words):
    with pytest.raises(InputError, match=words):
        play(write(tmp_path, {"Ego": init}))
