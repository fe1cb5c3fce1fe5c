"""The keys of a black box that stands for an OpenSCENARIO file."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictStr

from ....av.observation import RANGE
from ....base.errors import InputError
from ....scenario.schema import Carriageway, Number, Section
from ..scenario.constraints import Constraint
from ..scenario.schema import BlackBoxScenario, Choice

if TYPE_CHECKING:
    from ....openscenario import Constraints, Player, ScenarioFile

_SETTINGS = ("ego", "step", "time_limit", "sensor_range", "sensor_angle", "speed_limit", "lane_change_speed")
_USUAL_LANE = 3.5  # m


class Origin(Section):
    """What the files said when they were read. With it, a stored run opens without them."""

    scenario: str
    """The file with the storyboard."""
    description: str
    entities: tuple[str, ...]
    types: dict[str, str]
    """Of all its parameters, also those that it computes."""
    constraints: str = Field(repr=False)
    gridded: tuple[str, ...] = ()
    """The parameters that vary over a deterministic distribution."""
    digests: dict[str, str] = Field(default={}, repr=False)
    """Of every file that a case reads, by its path."""


class XoscScenario(BlackBoxScenario):
    filled_in: ClassVar[frozenset[str]] = BlackBoxScenario.filled_in - {
        "step", "speed_limit", "min_acceleration", "max_acceleration"
    } | {"origin"}  # fmt: skip
    has_lanes: ClassVar[bool] = True

    xosc: StrictStr
    """A scenario or a ParameterValueDistribution."""
    player: Literal["built-in", "own"] | None = None
    """Who plays the cases. By default, that follows from what is tested."""
    ego: StrictStr = "Ego"
    step: Number = Field(0.05, ge=0.001, le=1)
    time_limit: Number = Field(120.0, gt=0, le=86_400)
    sensor_range: Number = Field(RANGE, gt=0, le=RANGE)
    sensor_angle: Number = Field(360.0, gt=0, le=360)
    speed_limit: Number | None = Field(None, gt=0)  # type: ignore[assignment]
    lane_change_speed: Number = Field(1.5, gt=0, le=20)
    origin: Origin

    def conditions(self) -> list[Constraint]:
        if not self.origin.constraints:
            return super().conditions()
        found = _constraints(self.origin.constraints, self.origin.scenario)
        names = found.names.intersection(self.parameters)
        return [*super().conditions(), Constraint(f"in {Path(self.origin.scenario).name}", names, found.allowed)]

    def for_the_file(self, cases: Mapping[str, Any]) -> dict[str, Any]:
        """The file's own parameters among these, and one value where all cases agree, which the player likes."""
        own = {name: values for name, values in cases.items() if name in self.origin.types}
        return {name: _one_if_alike(values) for name, values in own.items()}

    def structures(self) -> Iterator[dict[str, Any]]:
        """Some cases that between them have every text, and so every road and catalog entry."""
        yield (constants := {n: v for n, v in self.parameters.items() if not isinstance(v, Section)})
        choices = [{name: each.choices} for name, each in self.parameters.items() if isinstance(each, Choice)]
        for columns in (*(rows.columns for rows in self.tables), *choices):
            if texts := [values for values in columns.values() if isinstance(values[0], str)]:
                rows = list({key: row for row, key in enumerate(zip(*texts, strict=True))}.values())
                yield constants | {name: np.array([values[row] for row in rows]) for name, values in columns.items()}

    def refuse_changes(self) -> None:
        for path, then in self.origin.digests.items():
            if (now := digest(Path(path))) is None:
                raise InputError(
                    f"The scenario {self.name} needs {path}, which cannot be read here. Put it back. Dask workers "
                    "need its files under the same paths."
                )
            if now != then:
                raise InputError(
                    f"{path} has changed since the scenario {self.name} was read, and tests of two scenarios must not "
                    "be mixed. Restore it, or start a new run."
                )

    def open(self) -> "ScenarioFile":
        """The file, if neither it nor any that it reads has changed."""
        return self.built_in_player().scenario

    def built_in_player(self) -> "Player":
        self.refuse_changes()
        settings = tuple((name, getattr(self, name)) for name in _SETTINGS)
        return _player(self.origin.scenario, tuple(self.origin.digests.items()), settings)

    def write_case(self, case: Mapping[str, Any], path: Path) -> None:
        from ....openscenario import write_case

        write_case(self.open(), self.for_the_file(case), path)

    # What wrappers and policies ask of a scenario on the road. It is that of the first case.

    @property
    def carriageway(self) -> Carriageway:
        """Only its car is true: the ego's box."""
        length, width = _ego_size(self.built_in_player(), tuple(self.first_case().items()))
        return Carriageway(1, _USUAL_LANE, length, width, self.time_limit)

    @property
    def lane_width(self) -> float:
        """The most common among the driving lanes."""
        lanes = [lane for lane in self.built_in_player().lanes(self.first_case()) if lane.type == "driving"]
        widths = Counter(round(float(np.hypot(*(lane.outer - lane.inner).T).max()), 3) for lane in lanes)
        return widths.most_common(1)[0][0] if widths else _USUAL_LANE

    @property
    def lane_change_time(self) -> float:
        return round(self.lane_width / self.lane_change_speed, 2)

    @property
    def cars(self) -> tuple[str, ...]:
        return self.origin.entities

    def first_case(self) -> dict[str, Any]:
        """A parameter with a distribution has the file's value in it."""
        return self.for_the_file({name: values[0] for name in self.parameters if (values := self.values(name))})


def digest(path: Path) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _one_if_alike(values: Any) -> Any:
    return values[0].item() if np.ndim(values) and (values == values[0]).all() else values


@lru_cache(2)
def _ego_size(player: "Player", case: tuple[tuple[str, Any], ...]) -> tuple[float, float]:
    return player.ego_size(dict(case))


@lru_cache(8)
def _constraints(text: str, file: str) -> "Constraints":
    from ....openscenario import Constraints

    return Constraints(text, Path(file))


@lru_cache(2)
def _player(file: str, _digests: object, settings: tuple[tuple[str, Any], ...]) -> "Player":
    from ....openscenario import Player, ScenarioFile, Settings

    return Player(ScenarioFile(Path(file)), Settings(**dict(settings)))
