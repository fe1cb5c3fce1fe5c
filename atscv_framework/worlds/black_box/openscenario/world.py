"""An OpenSCENARIO file behind the seam."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from ....av.inspection.traits import Traits, inspect_av
from ....av.loading import AV
from ....base.columns import Floats
from ....base.errors import InputError
from ....base.records import Records
from ....scenario.cases import Cases
from ....scenario.schema import Distribution
from ....statistics.blind_spots import Blindspot
from ....statistics.estimate import Estimate
from ...world import Remarks
from ..records import CasePlan
from ..scenario.listing import list_cases, listed_cases
from ..scenario.reading import validated
from ..world import BlackBoxWorld
from . import safeguards
from .own_player import is_simulator
from .player_columns import PREFIX, was_played
from .reading import is_one_case, typed, with_digests, without
from .record_layout import XoscLayout
from .schema import XoscScenario

_NEGLIGIBLE = 0.01  # times the rate


class XoscWorld(BlackBoxWorld):
    keys: ClassVar[type[XoscScenario]] = XoscScenario
    layout_type = XoscLayout
    scenario: XoscScenario

    def is_simulator(self, av: AV) -> bool:
        return is_simulator(av, self.scenario)

    def admit(self, av: AV) -> tuple[str, ...]:
        from ....openscenario import NotPlayable

        scenario = self.scenario
        if self.is_simulator(av):
            return ("Your own simulator plays the cases, and judges them.", *super().admit(av))
        if av.backend:
            raise InputError(f"{av.name} drives only in the backend {av.backend}, which plays no OpenSCENARIO file.")
        player = scenario.built_in_player()
        if refusals := {
            each for some in scenario.structures() for each in player.refusals(scenario.for_the_file(some))
        }:
            raise NotPlayable(sorted(refusals))
        if scenario.ego not in scenario.origin.entities:
            raise InputError(
                f"{scenario.origin.scenario} has no entity {scenario.ego}. Name the one that the AV drives with --set "
                f"ego=NAME, out of: {', '.join(scenario.origin.entities)}."
            )
        return (
            f"The AV drives {scenario.ego} in the built-in player, at a step of {scenario.step:g} s.",
            *av.notes(scenario),
        )

    def traits(self, av: AV) -> Traits:
        return super().traits(av) if self.is_simulator(av) else inspect_av(av)

    def refuse_changes(self) -> None:
        self.scenario.refuse_changes()

    def refuse_a_rate(self, importance: str) -> None:
        scenario, name = self.scenario, Path(self.scenario.xosc).name
        sweep = f"Use `atscv sweep --scenario {shlex.quote(scenario.source or scenario.xosc)}`."
        rate = "For a rate, give its parameters distributions in a file that `atscv scenario FILE.xosc` prints."
        if gridded := scenario.origin.gridded:
            raise InputError(
                f"{name} lists values of {', '.join(gridded)}, but not how likely they are. {sweep} {rate}"
            )
        if is_one_case(scenario) and importance != "naturalistic":
            raise InputError(f"{name} is a single case. {sweep} {rate} For a random AV in this case, use --method nde.")

    def listing(
        self, table: Path | None, grid: Mapping[str, Any], columns: Mapping[str, str]
    ) -> tuple[XoscScenario, Cases]:
        scenario, file = self.scenario, self.scenario.open()
        gridded = [rows for rows in scenario.tables if not rows.file]
        free = {*grid, *columns} & (file.parameters.keys() - scenario.parameters.keys())
        free |= {name for rows in gridded for name in rows.columns if name in {*grid, *columns}}
        opened = dict(scenario) | {
            "parameters": scenario.parameters | {name: file.parameters[name].default for name in sorted(free)},
            "tables": [
                part for rows in scenario.tables for part in ([rows] if rows.file else without(rows.columns, free))
            ],
        }
        try:
            plain, cases = list_cases(validated("The cases", XoscScenario, opened), table, grid, columns)
        except InputError as error:
            if not (table or grid) and any(isinstance(each, Distribution) for each in scenario.parameters.values()):
                error.add_note("For the crash rate under these distributions, use `atscv run`.")
            raise
        origin = scenario.origin.model_copy(update={"constraints": "", "gridded": ()})
        bare = {"origin": origin, "constraints": (), "remarks": (), "source": None, "changes": {}}
        listing = validated("The cases", XoscScenario, dict(scenario) | typed("The cases", plain, origin) | bare)
        return with_digests(listing, file), cases._replace(values=listed_cases(listing))

    def remarks(self, rate: float, records: Records | None = None, contribution: Floats | None = None) -> Remarks:
        found = super().remarks(rate, records, contribution)
        if self.scenario.origin.constraints and not self.scenario.constraints:
            found.notes.append("The rate is of the cases that meet the file's constraints.")
        if records is not None and was_played(records):
            if contribution is not None:  # a sweep names its unfinished cases itself
                found.doubts.extend(self.layout.out_of_time(records, _NEGLIGIBLE * rate))
            safeguards.add_remarks(found, records, self.scenario, _NEGLIGIBLE * rate)
        return found

    def probes(self) -> CasePlan:  # type: ignore[override]
        return safeguards.probes(self.traffic, self.scenario)

    def blindspots(self, records: Records, estimate: Estimate) -> list[Blindspot]:
        if f"{PREFIX}danger" not in records.outcomes.numbers:  # it is there for an AV that may be random
            return []
        return [safeguards.lapses(self.traffic, self.scenario, records, estimate)]
