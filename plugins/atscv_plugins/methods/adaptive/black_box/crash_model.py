"""What the tests so far say about the black box: for any case, a score that is above 0 where it probably crashes.

Real margins mislead. They are flat when nothing happens, small when the AV passes just ahead, and end at contact. So
Gaussian processes learn the margin, the margin continued by the impact speed, and the verdict, and each counts as far
as it foretells the verdicts of tests that it has not seen. A further one learns where the margin is flat, since no
crash lies there, however near it looks from outside.
"""

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

from ..scripted.classifier import sigmoid
from .gaussian_process import Evidence, GaussianProcess

# Tests in each process: this share of all, within these bounds. More are more exact, at the cube of the time.
_REMEMBERED, _FEWEST, _MOST = 0.65, 256, 416
_LATEST = 0.6  # the share of those that are kept for being new
_FLAT_FROM = 3  # safe tests with the very same margin
_VAGUE = 0.1  # the share of a margin that is not worth learning, as a standard deviation
_IMPACT = 0.4  # a typical impact counts as so many typical margins
_SURE = 3.0  # standard deviations, beyond which a process's confidence counts by its logarithm
_ODDS = 1.7  # the log odds that one standard deviation is worth, until the tests tell
_LEAST_VOTE, _VOTE_PRECISION = 0.05, 2.0


def logistic_fit(inputs: Floats, yes: Bools, prior: Floats, strength: Floats) -> Floats:
    """The coefficients of a logistic regression, held to `prior` with the precisions `strength`."""

    def merit(at: Floats) -> float:
        return float(-np.logaddexp(0, (1 - 2 * yes) * (inputs @ at)).sum() - strength @ (at - prior) ** 2 / 2)

    found = prior.astype(float)
    for _ in range(10):
        chance, before = sigmoid(inputs @ found), merit(found)
        curvature = (inputs.T * chance * (1 - chance)) @ inputs + np.diag(strength)
        step = np.linalg.solve(curvature, inputs.T @ (yes - chance) - strength * (found - prior))
        while merit(found + step) < before - 1e-9:
            step /= 2
        found += step
    return found


def _flat(margin: Floats, crashed: Bools) -> Bools:
    """The safe tests in which nothing happened: their margin is infinite, or repeats exactly and is not a small one."""
    safe = margin[~crashed & np.isfinite(margin)]
    values, counts = np.unique(safe, return_counts=True)
    flat = np.isposinf(margin) & ~crashed
    if (
        len(values) > 1
        and counts.max() >= max(_FLAT_FROM, 3 * np.sort(counts)[-2])
        and values[counts.argmax()] > values[0]
    ):
        flat |= (margin == values[counts.argmax()]) & ~crashed
    return np.asarray(flat)


def _closeness(margin: Floats, crashed: Bools, usable: Bools) -> Floats | None:
    """The margins on a scale that is above 0 in a crash; NaN where one tells no more than its verdict."""
    usable = usable & np.isfinite(margin)
    safe, hit = margin[usable & ~crashed], margin[usable & crashed]
    if len(np.unique(margin[usable])) < 4:
        return None
    least = safe.min(initial=np.inf)
    contact = min(hit.max(), least) if len(hit) else least - 0.1 * np.std(safe)
    if hit.max(initial=-np.inf) <= 0 < least and (len(hit) or contact < 0):
        contact = 0.0
    usable &= np.where(crashed, margin < contact, margin >= contact)
    if len(np.unique(hit)) < 0.75 * len(hit):  # such as a fixed -1 for each crash
        usable &= ~crashed
    scale = np.median(np.abs(margin[usable] - contact)) if usable.any() else 0.0
    return np.where(usable, np.arcsinh((contact - margin) / scale), np.nan) if scale > 0 else None


def _continued(closeness: Floats, crashed: Bools, impact: Floats) -> Floats | None:
    """With the square of the impact speed for the crashes: it goes with the distance that was lacking."""
    rows = crashed & np.isnan(closeness) & (impact > 0)
    if len(np.unique(impact[rows])) < 3:
        return None
    return np.where(rows, np.arcsinh(_IMPACT * (impact / np.median(impact[rows])) ** 2), closeness)


class CrashModel:
    def __init__(
        self, features: Floats, crashed: Bools, margin: Floats, impact: Floats, before: "CrashModel | None"
    ) -> None:
        self._processes: dict[str, GaussianProcess] = {}
        self._left_out: dict[str, Floats] = {}
        flat, unknown = _flat(margin, crashed), np.full(len(crashed), np.nan)

        def fit(name: str, among: Bools, yes: Bools, value: Floats) -> None:
            last = before._processes.get(name) if before else None
            rows = _telling(among, yes, before._left_out.get(name) if before else None)
            noise = np.square(_VAGUE * np.nan_to_num(value[rows]))
            process = GaussianProcess(Evidence(rows, features[rows], 2.0 * yes[rows] - 1, value[rows], noise), last)
            self._processes[name], self._left_out[name] = process, process.left_out(features)

        if (closeness := _closeness(margin, crashed, ~flat)) is not None:
            fit("margin", ~flat, crashed, closeness)
            if (continued := _continued(closeness, crashed, impact)) is not None:
                fit("impact", ~flat, crashed, continued)
        if crashed.any() and not (crashed | flat).all():
            fit("verdict", ~flat, crashed, unknown)
        self._voters = list(self._processes)
        if flat.any() and not flat.all():
            fit("eventful", np.ones(len(flat), bool), ~flat, unknown)
        votes = self._votes(self._left_out, len(crashed))[~flat]
        prior = np.full(len(self._voters), _ODDS / max(len(self._voters), 1))
        self._weights = np.maximum(
            logistic_fit(votes, crashed[~flat], prior, np.full(len(prior), _VOTE_PRECISION)), _LEAST_VOTE
        )
        self._otherwise = 1.0 if crashed.any() else -1.0
        self.tested = self._combined(self._left_out, len(crashed))
        """Each test's score by the other tests."""

    @property
    def knows_anything(self) -> bool:
        return bool(self._processes)

    def score(self, features: Floats) -> Floats:
        """About the log odds of a crash."""
        return self._combined({name: each.predict(features) for name, each in self._processes.items()}, len(features))

    def _votes(self, found: dict[str, Floats], size: int) -> Floats:
        return np.array([_SURE * np.arcsinh(found[name] / _SURE) for name in self._voters]).reshape(-1, size).T

    def _combined(self, found: dict[str, Floats], size: int) -> Floats:
        score = self._votes(found, size) @ self._weights if self._voters else np.full(size, self._otherwise)
        return (
            np.minimum(score, _ODDS * _SURE * np.arcsinh(found["eventful"] / _SURE)) if "eventful" in found else score
        )


def _telling(among: Bools, yes: Bools, left_out: Floats | None) -> Ints:
    """The tests to remember: the latest, and of the rest those that the others foretell least well."""
    foretold = np.zeros(len(yes))
    if left_out is not None:
        foretold[: len(left_out)] = np.where(yes[: len(left_out)], left_out, -left_out)
    rows = np.flatnonzero(among)
    kept = int(np.clip(_REMEMBERED * len(rows), _FEWEST, _MOST))
    old, new = np.split(rows, [max(len(rows) - round(_LATEST * kept), 0)])
    return np.sort(np.append(new, old[np.argsort(foretold[old], kind="stable")[: kept - len(new)]]))
