"""What a result and its report say about SUMO's traffic."""

from typing import Any

import numpy as np

from atscv_framework.plugin import Cars, Floats, Records, leader

from .keys import NetworkKeys
from .review import Review
from .warm_ups import WarmUps

_INCIDENTS = ("teleports", "other_collisions", "unseen_collisions", "at_a_line", "removed")
_NEAR = 100.0  # m
_CLOSE, _SLOW = 4.0, 5.0  # s to another vehicle, at the AV's speed or else at this one in m/s
_THIN = 0.1  # of drives start so close to one
_FILLING = 1.25  # times as many vehicles at the end of the period as at its start


def _typical_scenes(warm_ups: WarmUps) -> Cars:
    return warm_ups.scenes((np.arange(4096) + 0.5) / 4096)


def _accompanied(warm_ups: WarmUps) -> float:
    """The share of natural drives that start close to another vehicle, in any lane."""
    cars = _typical_scenes(warm_ups)
    nearest = np.abs(cars.x[:, 1:] - cars.x[:, :1]).min(axis=1)
    return float(np.mean(nearest < _CLOSE * np.maximum(cars.speed[:, 0], _SLOW)))


def natural_traffic(warm_ups: WarmUps, scenario: NetworkKeys) -> dict[str, Floats]:
    cars = _typical_scenes(warm_ups)
    speed, gap = cars.speed[:, 0], leader(cars, scenario)[0]
    following = (gap < 200) & (speed > 1)
    return {"speed (m/s)": speed, "headway, front to rear (s)": gap[following] / speed[following]}


def remark(remarks: Any, records: Records, warm_ups: WarmUps, scenario: NetworkKeys, review: Review) -> None:
    tallies, (start, end) = records.outcomes.tallies, warm_ups.span
    teleports, collisions = (int(tallies[name].sum()) for name in ("teleports", "other_collisions"))
    earlier = warm_ups.counts.sum(axis=0).astype(int).tolist()
    remarks.fields["incidents"] = {name: int(tallies[name].sum()) for name in _INCIDENTS if name in tallies}
    early = _share(records, tallies["at_a_line"] + tallies.get("removed", 0))
    if not (scenario.config or scenario.network):
        remarks.notes.append("The on-ramp and its demand are synthetic. Give --scenario your own .sumocfg.")
    else:
        remarks.notes.append(
            f"SUMO ran with ballistic steps of {scenario.step:g} s, lane changes of {scenario.lane_change_time:g} s "
            "without sublanes, the run's own seeds and no TraCI script of yours, which may give other traffic."
        )
    ends = (
        f"{early:.0%} of natural drives end early, where the AV's lane ends, leaves its route, or meets a traffic "
        "light or a junction without right of way, or where SUMO removes the car. The rate says nothing about those."
    )
    remarks.notes[:] = [  # a summary shows the last ones first
        f"Teleports: {teleports:,} in the tests and {earlier[0]:,} in the warm-ups. Collisions among other vehicles: "
        f"{collisions:,} and {earlier[1]:,}; they drive on.",
        *remarks.notes,
        f"The traffic is SUMO's from {start:g} to {end:g} s, in {scenario.warm_ups} warm-ups, for which the interval "
        "allows. The frequencies of the rare manoeuvres are the scenario's, and by default synthetic.",
        *[ends] * (early > 0),
        *review.notes(),
    ]
    if (near := records.crashed & (tallies["to_a_line"] < _NEAR)).any():
        remarks.warnings.append(
            f"{near.sum():,} crashes, {records.weighted[near].sum() / records.weighted.sum():.0%} of the rate, are "
            f"within {_NEAR:g} m of a lane end, a light or a junction, of which the AV knows nothing. They count, "
            "since it could see the other car. To leave them out, name other edges."
        )
    if (unseen := tallies["unseen_collisions"]).any():
        remarks.doubts.append(
            f"In {int(unseen.sum()):,} tests, which stand for {_share(records, unseen):.2g} of natural ones, the AV "
            "collided with traffic that it cannot see, as in a junction. They are not in the rate. Name edges that "
            "leave such places out."
        )
    if "removed" not in tallies and (lost := review.lost_by_the_first_releases()):  # their tests lack that tally
        remarks.doubts.append(
            f"The run has tests from an earlier release, in which {lost} could give wrong traffic or hide crashes. "
            "Start a new run."
        )
    if (accompanied := _accompanied(warm_ups)) < _THIN:
        remarks.warnings.append(
            f"The traffic is too thin to challenge the AV: {accompanied:.0%} of drives start within {_CLOSE:g} s of "
            "another vehicle, so crashes are hard to provoke and the interval may be very wide. For this traffic as "
            "it is, --method nde gives a bound. Otherwise name busier edges, set warm_up to a busier time, or raise "
            "the demand with SUMO's option scale."
        )
    first, last = warm_ups.present.mean(axis=0)[[0, -1]]
    if max(first, last) > _FILLING * min(first, last):
        remarks.warnings.append(
            f"The network holds about {first:,.0f} vehicles at {start:g} s and {last:,.0f} at {end:g} s. The rate is "
            "for that time alone. If the network is still filling, raise warm_up."
        )


def _share(records: Records, flags: Floats) -> float:
    return float(records.weight @ flags / records.weight.sum())
