"""Where a pool is drawn: a mixture of normal distributions around the regions in which the model expects crashes.

It follows the model by the cross-entropy method, which costs no test. Points are in standard normal coordinates.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Floats

Judge = Callable[[Floats], tuple[Floats, Floats]]
"""For points: the model's score, and the factor on their natural density, which is 0 where a constraint is broken."""

# Shares of a pool. It holds the way from common cases to each region as well, since surprises lie there.
_TOWARDS = ((1.0, 0.22), (0.75, 0.13), (0.45, 0.07))
_FITTED, _NATURAL, _WIDE, _LEADS = 0.42, 0.06, 0.1, 0.3
_LOOSER = 1.4  # than the fit, in variance
_POINTS, _ROUNDS = 1536, 4
_ENOUGH = 60  # effective points, below which a fit is repeated
_MOST_REGIONS, _LEAST_SHARE, _APART = 10, 0.002, 1.0
_NOISE = (
    3.0  # squared standard errors, below which a centre's coordinate is 0: noise in many adds up to useless weights
)


def rarity(score: Floats, mass: Floats) -> Floats:
    """The probability of all that scores at least as high as each point."""
    order, found = np.argsort(-score), np.empty(len(mass))
    found[order] = np.cumsum(mass[order])
    return found


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    return np.asarray((points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1) - 2 * points @ centres.T)


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


@dataclass(frozen=True)
class Mixture:
    centres: Floats
    """(regions, coordinates)"""
    shares: Floats
    shapes: Floats
    """The symmetric root of each region's covariance."""
    reach: float = 3.5
    """The standard deviations of a tail that is as likely as a crash."""

    @classmethod
    def natural(cls, dimension: int) -> "Mixture":
        return cls(np.zeros((1, dimension)), np.ones(1), np.eye(dimension)[None])

    @classmethod
    def joined(cls, parts: list["Mixture"]) -> "Mixture":
        centres, shares, shapes = (
            np.concatenate(each) for each in zip(*((p.centres, p.shares, p.shapes) for p in parts), strict=True)
        )
        return cls(centres, shares / len(parts), shapes, max(part.reach for part in parts))

    def sample(self, size: int, rng: np.random.Generator, leads: Floats | None = None) -> tuple[Floats, Floats]:
        """Points, and the natural probability that each stands for. `leads` are further centres."""
        dimension, own = self.centres.shape[1], np.sqrt(self.shares) / np.sqrt(self.shares).sum()
        leads = self.centres[:0] if leads is None else leads
        centres = np.vstack(
            [self.centres, np.zeros((2, dimension)), leads, *(way * self.centres for way, _ in _TOWARDS)]
        )
        shares = np.concatenate(
            [
                _FITTED * own,
                [_WIDE, _NATURAL],
                np.full(len(leads), _LEADS / max(len(leads), 1)),
                *(share * own for _, share in _TOWARDS),
            ]
        )
        shares /= shares.sum()
        spread = np.ones(len(shares))
        spread[len(own)] = np.sqrt(1 + (self.reach + 0.5) ** 2 / dimension)
        part = np.minimum(np.searchsorted(np.cumsum(shares), (np.arange(size) + rng.random()) / size), len(shares) - 1)
        points = spread[part, None] * rng.standard_normal((size, dimension))
        for region, shape in enumerate(self.shapes):
            points[part == region] = points[part == region] @ shape
        points += centres[part]
        logs = -dimension * np.log(spread) - _squared_distances(points, centres) / (2 * spread**2)
        for region, shape in enumerate(self.shapes):
            axes = np.flatnonzero(centres[region])  # it is natural along the others
            off, own_shape = points[:, axes] - centres[region, axes], shape[np.ix_(axes, axes)]
            white = off @ np.linalg.inv(own_shape)
            logs[:, region] += np.einsum("ij,ij->i", off - white, off + white) / 2 - np.linalg.slogdet(own_shape)[1]
        logs += (points**2).sum(axis=1)[:, None] / 2
        return points, 1 / (np.exp(np.minimum(logs, 600.0)) @ shares) / size

    def following(self, judge: Judge, leads: Floats, least: float, rng: np.random.Generator) -> "Mixture":
        """Moved to where `judge` expects crashes. `leads` are points that may lie in a region that it lacks."""
        from scipy import special

        mixture = self
        for attempt in range(_ROUNDS):
            points, mass = mixture.sample(_POINTS, rng, None if attempt else leads)
            score, density = judge(points)
            points, score, mass = (each[density > 0] for each in (points, score, mass * density))
            if len(mass) < 2 * _ENOUGH:
                continue
            rare = rarity(score, mass)
            rate = max(float(mass[score > 0].sum()), least, np.partition(rare, _ENOUGH // 2)[_ENOUGH // 2])
            kept = rare < 4 * rate
            weights = mass[kept] / rate / (1 + (rare[kept] / rate) ** 3)
            settled = _effective(weights) > _ENOUGH and (rare < rate).sum() > _ENOUGH
            while _effective(weights) < min(_ENOUGH, len(weights)) / 2:
                weights = weights**0.8
            start = mixture.centres if attempt else np.vstack([mixture.centres, leads])
            centres, shares = _clusters(points[kept], weights, start, rng)
            shapes = [
                _shape(points[kept], centre, own)
                for centre, own in zip(centres, _belonging(points[kept], weights, centres, shares).T, strict=False)
            ]
            mixture = Mixture(
                centres, shares, np.array(shapes), float(np.clip(-special.ndtri(min(rate, 0.5)), 1.0, 6.0))
            )
            if settled:
                break
        return mixture


def _belonging(points: Floats, weights: Floats, centres: Floats, shares: Floats) -> Floats:
    """Each point's weight, divided among the regions; (points, regions)."""
    logs = np.log(shares) - _squared_distances(points, centres) / 2
    belongs = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(belongs * (weights / belongs.sum(axis=1))[:, None])


def _shape(points: Floats, centre: Floats, weights: Floats) -> Floats:
    """Narrow only in the directions in which the points are narrower than chance would make them."""
    axes, shape = np.flatnonzero(centre), np.eye(len(centre))
    off = (points - centre)[:, axes]
    variances, directions = np.linalg.eigh((off.T * weights) @ off / weights.sum())
    chance = max(1 - np.sqrt(len(axes) / _effective(weights)), 0.05) ** 2
    variances = np.clip(_LOOSER * variances / chance + (chance < 0.05), 0.004, 1.0)
    shape[np.ix_(axes, axes)] = directions * np.sqrt(variances) @ directions.T
    return shape


def _clusters(points: Floats, weights: Floats, centres: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The centres and shares of unit normal distributions that fit weighted points."""
    weights = weights / weights.sum()
    for _ in range(2):
        far = np.sqrt(weights) * np.maximum(_squared_distances(points, centres).min(axis=1), 1e-9) ** 2
        centres = np.vstack([centres, points[rng.choice(len(far), p=far / far.sum())]])
    shares = np.ones(len(centres))
    for _ in range(6):
        belongs = _belonging(points, weights, centres, shares)
        belongs = belongs[:, belongs.sum(axis=0) > _LEAST_SHARE / 10]
        shares = belongs.sum(axis=0)
        centres, error = belongs.T @ points / shares[:, None], (belongs**2).sum(axis=0) / shares**2
        centres *= centres**2 > _NOISE * error[:, None]
    while len(shares) > 1:
        apart = _squared_distances(centres, centres) + np.diag(np.full(len(shares), np.inf))
        a, b = np.unravel_index(apart.argmin(), apart.shape)
        if apart[a, b] > _APART**2 and len(shares) <= _MOST_REGIONS:
            break
        centres[a] = (shares[a] * centres[a] + shares[b] * centres[b]) / (shares[a] + shares[b])
        shares[a] += shares[b]
        centres, shares = np.delete(centres, b, axis=0), np.delete(shares, b)
    return centres[shares > _LEAST_SHARE], shares[shares > _LEAST_SHARE]


def simplified(crashes: Floats, judge: Judge) -> Floats:
    """Each crash with as many coordinates at 0 as the model allows: a likelier case of the same region."""
    count, dimension = crashes.shape
    if not count:
        return crashes
    alone = judge((crashes[:, None] * (1 - np.eye(dimension))).reshape(-1, dimension))[0].reshape(count, dimension)
    turn = np.argsort(np.argsort(-alone, axis=1), axis=1)
    ways = crashes[:, None] * (turn[:, None] >= np.arange(dimension)[:, None])
    holds = judge(ways.reshape(-1, dimension))[0].reshape(count, dimension) > 0
    return np.asarray(ways[np.arange(count), (holds * np.arange(dimension)).argmax(axis=1)])
