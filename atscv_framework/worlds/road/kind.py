"""What a plugin subclasses to add a kind of scenario to the road."""

from typing import Any, ClassVar

import numpy as np

from ...av.observation import Command
from ...base.columns import Floats
from ...host.registry import Registry
from .cars import Cars
from .schema import RoadScenario


class Kind:
    """Makes the first scene, and says what the other cars do, what they may do, and how likely.

    Its methods get many tests at once. They must depend on their arguments alone, since methods also ask about
    moments that no test reaches.
    """

    keys: ClassVar[type[RoadScenario]]
    """Its scenario keys, the variables of [initial], its cars and their rare manoeuvres."""
    preset: ClassVar[dict[str, Any]]
    """The preset of the kind's name, as a scenario file would state it."""

    def __init__(self, scenario: Any, plugins: Registry) -> None:
        """`scenario` is an instance of `keys`. `plugins.build(kind, name)` makes any registered model."""
        self.scenario = scenario

    def scene(self, initial: dict[str, Floats]) -> Cars:
        """The cars at the start, from each test's values of the initial variables."""
        raise NotImplementedError

    def drive(self, cars: Cars) -> Command:
        """Everyday driving: each car's acceleration and lane change, as numbers or arrays of shape (tests, cars).

        The entries of the AV and of busy cars are not used. By default all keep their speed and lane.
        """
        return Command(0.0)

    def chances(self, cars: Cars) -> Floats:
        """The natural probability that each manoeuvre starts in this step; shape (tests, manoeuvres).

        At most one starts in a step, so a row adds up to 1 or less. A busy car starts none.
        """
        return np.zeros((len(cars), len(self.scenario.manoeuvres)))
