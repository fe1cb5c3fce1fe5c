"""What a plugin subclasses to add a kind of scenario to the road."""

import math
from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from ....av.observation import Command
from ....base.columns import Floats, Ints
from ....host.registry import Registry
from ..cars import Cars
from .schema import Manoeuvre, RoadScenario


class Kind:
    """Makes the first scene, and says what the other cars do, what they may do, and how likely.

    Its methods get many tests at once. They must depend on their arguments alone, since methods also ask about
    moments that no test reaches.
    """

    keys: ClassVar[type[RoadScenario]]
    """Its scenario keys, the variables of [initial], its cars and their rare manoeuvres."""
    preset: ClassVar[dict[str, Any]]
    """The preset of the kind's name, as a scenario file would state it."""
    foreseeable: ClassVar[float] = math.inf
    """For how many seconds the cars can be foreseen to keep their lanes and, roughly, their speeds."""
    longest_step: ClassVar[float] = 0.1
    """In s, at which a scene still goes roughly as at the scenario's own step."""
    details = 0
    """How many uniform numbers `scene` derives from a random variable, if a sampler may choose them instead.

    `scene` then may get `initial["details"]`, of shape (tests, details), and must use those that are not NaN.
    """
    collisions: ClassVar[str | None] = None
    """In a sentence, what happens when two other cars touch. None if they drive through each other."""
    opens: ClassVar[dict[str, str]] = {}
    """Suffixes of files that serve as a scenario by themselves, each with the key that would name such a file."""

    @classmethod
    def derived(cls, scenario: Any, plugins: Registry) -> dict[str, Any]:
        """The keys that depend on plugins, such as `manoeuvres`. They are stored with the scenario."""
        return {}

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

    def limits(self, cars: Cars) -> Floats | None:
        """The highest acceleration of each other car, even of a busy one, as in a collision. None if nothing binds."""
        return None

    def everyday(self, cars: Cars) -> Iterable[tuple[Ints, Ints, Manoeuvre]]:
        """The manoeuvres that start at this decision by the scene's own random numbers: tests, cars, and which.

        Nobody twists them, and a crash that follows one counts as unprovoked. No car among them may be busy.
        """
        return ()

    def movers(self, cars: Cars) -> Ints:
        """The car of each manoeuvre now, or 0 for none; shape (tests, manoeuvres). Only if they name no `car`."""
        raise NotImplementedError

    def clusters(self, initial: dict[str, Floats]) -> Ints | None:
        """If scenes are not independent: each one's cluster, numbered from 0."""
        return None

    def last_steps(self, cars: Cars) -> Ints | int:
        """The step before which manoeuvres can start, if that is not the same in all tests; shape (tests,)."""
        return int(self.scenario.steps)

    def chances(self, cars: Cars) -> Floats:
        """The natural probability that each manoeuvre starts in this step; shape (tests, manoeuvres).

        At most one starts in a step, so a row adds up to 1 or less. A busy car starts none.
        """
        return np.zeros((len(cars), len(self.scenario.manoeuvres)))
