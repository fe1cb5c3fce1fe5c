"""The user's own SUMO network, with the rare manoeuvres of `traffic` added near the AV."""

from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from atscv_framework.plugin import Atlas, Cars, Floats, HostedKind, Ints, Records

from ..traffic.reactive_traffic import ReactiveTraffic
from .corridor import Network
from .inputs import Staged, read_inputs, refuse_changes, staged
from .keys import NetworkKeys
from .nearby_vehicles import LAST_STEP, MAY_GO_LEFT, MAY_GO_RIGHT, WALKS
from .remarks import natural_traffic, remark
from .warm_ups import WarmUps


class SumoNetwork(ReactiveTraffic, HostedKind):
    """Your own SUMO network and its demand. By default, a motorway with an on-ramp."""

    keys = NetworkKeys
    preset: ClassVar[dict[str, Any]] = {"initial": {"scene": {"distribution": "uniform", "low": 0, "high": 1}}}
    opens: ClassVar[dict[str, str]] = {".sumocfg": "config"}
    backend = "sumo"
    scenario: NetworkKeys

    @classmethod
    def derived(cls, scenario: Any, plugins: Any) -> dict[str, Any]:
        found = super().derived(scenario, plugins)
        if scenario.digest:  # loaded before: the copies of its files are what counts now
            return found
        folder = Path(scenario.source).parent if scenario.source else Path.cwd()

        def full(name: str) -> str:
            return str(folder / Path(name).expanduser())

        found |= {key: full(name) for key in ("config", "network") if (name := getattr(scenario, key))}
        found |= {key: tuple(map(full, getattr(scenario, key))) for key in ("routes", "additional")}
        inputs = read_inputs(NetworkKeys.model_validate(dict(scenario) | found))
        network = Network(staged(inputs.digest, scenario, inputs).options["net-file"], scenario)
        return found | {"digest": inputs.digest, "lane_width": network.lane_width, "speed_limit": network.speed_limit}

    @cached_property
    def _staged(self) -> Staged:
        return staged(self.scenario.digest, self.scenario)

    @cached_property
    def network(self) -> Network:
        return Network(self._staged.options["net-file"], self.scenario)

    @cached_property
    def warm_ups(self) -> WarmUps:
        return WarmUps(self.scenario, self._staged, self.network)

    def scene(self, initial: dict[str, Floats]) -> Cars:
        return self.warm_ups.scenes(initial["scene"])

    def clusters(self, initial: dict[str, Floats]) -> Ints:
        return self.warm_ups.starts.run[self.warm_ups.pick(initial["scene"])[0]]

    def last_steps(self, cars: Cars) -> Ints:
        return cars.traits[:, LAST_STEP, 0].astype(np.int64)

    def chances(self, cars: Cars) -> Floats:
        sides = self._table.sides[self._table.columns]
        may = cars.traits[
            np.arange(len(cars))[:, None], np.where(sides > 0, MAY_GO_LEFT, MAY_GO_RIGHT), self.movers(cars)
        ]
        return np.where(np.where(sides == 0, may != WALKS, may > 0), super().chances(cars), 0.0)

    def atlas(self) -> Atlas:
        return self.network.atlas()

    def natural_traffic(self) -> dict[str, Floats]:
        return natural_traffic(self.warm_ups, self.scenario)

    def remark(self, remarks: Any, records: Records) -> None:
        remark(remarks, records, self.warm_ups, self.scenario, self._staged.review)

    def refuse_changes(self) -> None:
        refuse_changes(self.scenario)
