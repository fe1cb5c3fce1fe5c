"""Rare manoeuvres are drawn during a test. A guide twists their probabilities, and the weight undoes that."""

from typing import Any, NamedTuple

import numpy as np

from ....base.columns import Floats, Ints
from ....base.errors import RunError, blaming
from ....base.records import Decisions
from ....base.sampling import derived_uniform
from ..cars import Cars
from ..records import Drawn, RoadPlan


class Twist(NamedTuple):
    """A guide's answer. n is the number of tests, and M that of manoeuvres."""

    q: Floats
    """The probability with which each manoeuvre is drawn; (n, M). It must be above 0 wherever p is."""
    components: Floats | None = None
    """Each surrogate's own `q_j`, for the record; (J, n, M)."""
    values: Floats | None = None
    """Guesses of the crash probability after each manoeuvre and, last, after none; (K, n, M + 1).

    Each gives a control variate whose mean is 0 for any AV: the sum over all decisions of
    `W (p/q) c(a) - W sum_a p(a) c(a)`, with W the weight so far. They are stored as the extra `controls`.
    """


class Guide:
    """Accompanies some tests from their first step. It must treat each on its own, and draw no random number."""

    components = 0
    """J, if `twist` gives components."""
    controls = 0
    """K, if it gives values."""

    def twist(self, cars: Cars, p: Floats) -> Twist:
        """Called before each step in which any of its tests has a manoeuvre with a natural probability `p` above 0."""
        raise NotImplementedError

    def drew(self, rows: Ints, ratio: Floats) -> None:
        """Called when manoeuvres have been drawn in some of its tests, with the p/q of each."""

    def extras(self) -> dict[str, Floats]:
        """Columns to store with the tests, once they have ended."""
        return {}


class ForcedManoeuvre(Guide):
    """Starts one manoeuvre at one step, if it is possible there, and none before. Its weight is that path's chance."""

    def __init__(self, plan: RoadPlan) -> None:
        self._step, self._manoeuvre = plan.extras["step"][:, None], plan.extras["manoeuvre"][:, None]

    def twist(self, cars: Cars, p: Floats) -> Twist:
        step = cars.step[:, None]
        due = (step == self._step) & (np.arange(p.shape[1]) == self._manoeuvre) & (p > 0)
        return Twist(np.where(step > self._step, p, due))


def forced_plan(initial: dict[str, Floats], step: Any, manoeuvre: Any) -> RoadPlan:
    """Tests with a given manoeuvre at a given step, or with none at all if that is infinite."""
    size = len(next(iter(initial.values())))
    extras = {"step": np.full(size, step, float), "manoeuvre": np.full(size, manoeuvre, float)}
    return RoadPlan((np.arange(size) + 0.5) / size, initial, np.ones(size), None, extras, guide=ForcedManoeuvre)


class ManoeuvreSampler:
    """Draws the manoeuvres of some tests, and keeps their weights, decisions and controls.

    One number decides when a test's first manoeuvre comes, so that even numbers give evenly spread moments.
    """

    def __init__(self, plan: RoadPlan) -> None:
        with blaming("importance function"):
            self._guide: Guide | None = plan.guide(plan) if plan.guide else None
        self._luck, self._left, self._weight = plan.luck, plan.luck.copy(), plan.weight.copy()
        self._controls = np.zeros((self._guide.controls if self._guide else 0, len(plan)))
        self._owners: list[Ints] = [np.zeros(0, np.int64)]
        self._decisions = [np.zeros((0, 2 + (self._guide.components if self._guide else 0)))]

    def choose(self, cars: Cars, p: Floats) -> tuple[Ints, Ints]:
        """The tests in which a manoeuvre starts now, and which."""
        twist = self._twist(cars, p)
        q = p if twist is None else twist.q
        total = q.sum(axis=1)
        rows = chosen = np.flatnonzero(self._left < total)
        if len(rows):
            chosen = (np.cumsum(q[rows], axis=1) <= self._left[rows, None]).sum(axis=1).clip(max=q.shape[1] - 1)
        self._left = (self._left - total) / np.maximum(1 - total, 1e-300)
        if len(rows):
            self._left[rows] = derived_uniform(self._luck[rows], cars.step[rows])
        if twist is not None:
            self._record(p, twist, rows, chosen)
        return rows, chosen

    def _twist(self, cars: Cars, p: Floats) -> Twist | None:
        if self._guide is None:
            return None
        try:
            twist = self._guide.twist(cars, p)
        except Exception:
            with blaming("importance function"):
                raise
        if isinstance(self._guide, ForcedManoeuvre):
            return twist
        q = twist.q if isinstance(twist, Twist) else None
        if q is None or q.shape != p.shape or (np.sign(q) != np.sign(p)).any() or _starves(p, q):
            raise RunError(
                "The importance function's guide must return a Twist whose q has the shape of p, is above 0 exactly "
                "where p is, and leaves a chance for no manoeuvre. Otherwise some crashes could never be drawn."
            )
        return twist

    def _record(self, p: Floats, twist: Twist, rows: Ints, chosen: Ints) -> None:
        def of_the_action(table: Floats, otherwise: Floats) -> Floats:
            otherwise[..., rows] = table[..., rows, chosen]
            return otherwise

        quiet = 1 - p.sum(axis=1)
        natural, drawn = of_the_action(p, quiet.copy()), of_the_action(twist.q, 1 - twist.q.sum(axis=1))
        ratio = natural / drawn
        if (values := twist.values) is not None:
            expected = (values[..., :-1] * p).sum(axis=2) + values[..., -1] * quiet
            self._controls += self._weight * (ratio * of_the_action(values, values[..., -1].copy()) - expected)
        self._weight *= ratio
        if len(rows) and self._guide:
            with blaming("importance function"):
                self._guide.drew(rows, ratio[rows])
        if not isinstance(self._guide, ForcedManoeuvre):
            critical, columns = np.flatnonzero((twist.q != p).any(axis=1)), [natural, drawn]
            if twist.components is not None:
                columns += list(of_the_action(twist.components, 1 - twist.components.sum(axis=2)))
            self._owners.append(critical)
            self._decisions.append(np.array(columns).T[critical])

    def drawn(self) -> Drawn:
        if self._guide is None:
            return Drawn(self._weight, None, {})
        owners = np.concatenate(self._owners)
        values = np.concatenate(self._decisions)[np.argsort(owners, kind="stable")]
        with blaming("importance function"):
            extras = self._guide.extras() | ({"controls": self._controls.T} if len(self._controls) else {})
        return Drawn(self._weight, Decisions(np.bincount(owners, minlength=len(self._weight)), values), extras)


def _starves(p: Floats, q: Floats) -> bool:
    """Whether q leaves no chance for no manoeuvre, although nature does."""
    total = q.sum(axis=1)
    return not total.max() < 1 and bool((total > 1).any() or ((total == 1) & (p.sum(axis=1) < 1)).any())
