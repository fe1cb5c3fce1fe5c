"""Failure regions: the groups of crashes that lie in different directions from the usual case.

All distances are in normal scores, in which each parameter's natural spread is 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..base.columns import Floats, Ints
from ..results.figures import Influence, Region
from .influence import Variable, influences
from .partial_rates import share_interval

_NEGLIGIBLE = 0.02  # of the mean crash's weight: a lighter one does not shape a region
_MOST_CLUSTERED, _PIECES = 600, 12
_APART = 4.0  # standard deviations between two regions. The halves of one bell are 2.7 apart, and of a plateau 3.5.
_LEAST_SPREAD = 0.45  # so that neighbouring values of a grid are not apart
_SAME_DIRECTION = 0.8  # the cosine above which one group only lies beyond the other
_TAIL, _LUMP, _FALSE_LUMP = 2.0, 8.0, 0.03  # a lump's least score, its least excess over a bell, and its p-value
_REACH = 0.6  # of the way to a region, from where a crash without weight belongs to it
_MOST_UNMEASURED, _MOST_NAMED = 5, 3
_MARKED, _EXTREME = 0.4, 0.95  # a range describes a region from this excess if it is clear, and otherwise from that


@dataclass(frozen=True)
class Crashes:
    """A run's crashes, with a row for each."""

    tests: Ints
    values: dict[str, Floats]
    """By parameter."""
    cases: dict[str, np.ndarray]
    """The same as the simulator got them, constants included."""
    scores: Floats
    """Less their natural mean; shape (crashes, k). A text has a column for each of its values."""
    owners: list[str]
    """The parameter of each column of the scores."""
    shares: Floats
    """Their parts in the rate, up to a factor."""


@dataclass(frozen=True)
class Findings:
    regions: tuple[Region, ...] = ()
    influences: tuple[Influence, ...] = ()
    members: tuple[Ints, ...] = ()
    """For each region, the tests that crashed in it, from the likeliest on."""
    marks: tuple[tuple[str, ...], ...] = ()
    """For each region, the parameters that describe it."""


def find_regions(variables: Sequence[Variable], crashes: Crashes, confidence: float | None) -> Findings:
    """The regions by falling share. Without a `confidence`, every case has been run, and the shares are exact."""
    shares = crashes.shares
    shaping = (shares > 0) & (
        shares >= _NEGLIGIBLE * shares[shares > 1e-9 * shares.max()].mean() if shares.any() else 0
    )
    ranked = influences(variables, crashes.values, shares) if shaping.any() else []
    # A small region may show only in the number of its crashes, since a method tests it more than it weighs.
    counted = influences(variables, crashes.values, shaping * 1.0) if shaping.any() else []
    telling = np.isin(crashes.owners, [each.parameter for each in (*ranked, *counted) if each.clear])
    rarity, label = _rarity(variables, crashes), np.full(len(shares), -1)
    if shaping.any():
        label[shaping] = _cluster(crashes.scores[shaping][:, telling])
        for column in np.flatnonzero(
            np.isin(crashes.owners, [each.name for each in variables if not each.is_discrete])
        ):
            telling[column] |= _split_tails(crashes.scores[:, column], shares, label, len(telling))
        label[~shaping] = _reached(crashes.scores[:, telling], label)[~shaping]
    measured = int(label.max()) + 1
    _group_the_rest(crashes.scores, rarity, label)
    order = sorted(range(label.max() + 1), key=lambda at: -shares[label == at].sum() * (at < measured))
    regions, members, marks = [], [], []
    for at in order:
        among = label == at
        rows = np.flatnonzero(among)[np.argsort(rarity[among], kind="stable")]
        share, low, high = share_interval(shares, among, confidence) if at < measured else (None, None, None)
        weights = shares * among if at < measured else 1.0 * (np.arange(len(shares)) == rows[0])
        case = {name: column[rows[:1]].tolist()[0] for name, column in crashes.cases.items()}
        marked = _marked(influences(variables, crashes.values, weights))
        where = _in_words(marked)
        marks.append(tuple(each.parameter for each in marked if at < measured))
        regions.append(Region(where, share, low, high, len(rows), int(crashes.tests[rows[0]]), case))
        members.append(crashes.tests[rows])
    return Findings(tuple(regions), tuple(ranked), tuple(members), tuple(marks))


def _rarity(variables: Sequence[Variable], crashes: Crashes) -> Floats:
    """The squared distance from the usual case. A value from a short list counts by its probability."""
    squares = crashes.scores**2
    found = 1e-6 * squares.sum(axis=1)  # between equally likely cases, the more central one
    for each in variables:
        if each.is_discrete:
            values, at = np.unique(np.append(each.natural, crashes.values[each.name]), return_inverse=True)
            probability = np.bincount(at[: len(each.natural)], each.probability, len(values))
            found -= 2 * np.log(np.maximum(probability[at[len(each.natural) :]], 1e-6)).round(2)
        else:
            found += squares[:, np.array(crashes.owners) == each.name].sum(axis=1)
    return np.asarray(found)


def _cluster(points: Floats) -> Ints:
    """Cut the crashes into more pieces than there can be regions, and join pieces until all that remain are apart."""
    if len(points) < 2 or not points.shape[1]:
        return np.zeros(len(points), np.int64)
    from scipy.cluster import hierarchy

    some = points[np.unique(np.linspace(0, len(points) - 1, _MOST_CLUSTERED).astype(int))]
    piece = hierarchy.fcluster(hierarchy.ward(some), _PIECES, "maxclust")
    groups = [some[piece == at] for at in np.unique(piece)]
    while len(groups) > 1:
        apart, one, other = min((_apart(groups[a], groups[b]), a, b) for a, b in combinations(range(len(groups)), 2))
        if apart >= _APART:
            break
        groups[one] = np.vstack([groups[one], groups.pop(other)])
    centres = np.array([group.mean(axis=0) for group in groups])
    sizes = np.array([len(group) for group in groups])  # without them, a small region would take its neighbour's rim
    nearest = np.argmin((centres**2).sum(axis=1) - 2 * points @ centres.T - 2 * np.log(sizes), axis=1)
    return np.unique(nearest, return_inverse=True)[1]


def _apart(one: Floats, other: Floats) -> float:
    """The distance of two groups, in their standard deviations along the line between them (Ashman's D).

    Few points in many dimensions are far apart by chance. So the distance is less what chance can give, and each spread
    is drawn towards the natural one.
    """
    first, second = one.mean(axis=0), other.mean(axis=0)
    distance = float(np.linalg.norm(first - second)) or 1e-9
    line = (first - second) / distance
    variances = [(len(group) * float(np.var(group @ line)) + 2) / (len(group) + 1) for group in (one, other)]
    chance = (len(line) - 1 + 3 * np.sqrt(2 * len(line) - 2)) * (1 / len(one) + 1 / len(other))
    beyond_chance = max(distance**2 - chance, 1e-3 * distance**2)
    apart = float(np.sqrt(beyond_chance / max(sum(variances) / 2, _LEAST_SPREAD**2)))
    in_line = first @ second > _SAME_DIRECTION * np.linalg.norm(first) * np.linalg.norm(second)
    return min(apart, 0.99 * _APART) if in_line else apart


def _split_tails(scores: Floats, shares: Floats, label: Ints, columns: int) -> bool:
    """Give a label of its own to a fault at an extreme of one parameter, which the rest of its region ignores.

    Such a fault may lie close to another in all other parameters. It shows as a lump far out in the region's tail.
    """
    from scipy import special

    before = label.max()
    for at, sign in product(range(before + 1), (1, -1)):
        rows = np.flatnonzero(label == at)
        rows = rows[np.argsort(-sign * scores[rows])]
        falling, parts = sign * scores[rows], shares[rows] / shares[rows].sum()
        low, middle, high = np.quantile(falling, [0.16, 0.5, 0.7], weights=parts, method="inverted_cdf")
        spread = max((high - low) / 1.52 if len(rows) > _MOST_CLUSTERED else 1.0, 1.0)
        expected = special.ndtr((max(middle, 0.0) - falling) / spread)
        share = np.cumsum(parts)
        events = share**2 / np.cumsum(parts**2)
        chance = special.betainc(events, np.maximum(events / share - events, 0) + 1, expected)
        lump = (falling > _TAIL) & (share > _LUMP * expected) & (share < 0.5) & (events > 2) & (abs(middle) < 0.7)
        if (lump & (2 * columns * chance < _FALSE_LUMP)).any():
            label[rows[: np.where(lump, chance, 1).argmin() + 1]] = label.max() + 1
    return bool(label.max() > before)


def _reached(points: Floats, label: Ints) -> Ints:
    """For each point, the region in whose direction it has come furthest, or -1 if that is not far enough."""
    progress = []
    for at in range(label.max() + 1):
        along = points @ points[label == at].mean(axis=0)
        begins = np.quantile(along[label == at], 0.1)
        progress.append(along / begins if begins > 0 else np.full(len(points), _REACH))
    return np.where(np.max(progress, axis=0) >= _REACH, np.argmax(progress, axis=0), -1)


def _group_the_rest(scores: Floats, rarity: Floats, label: Ints) -> None:
    """Give further labels: each time to the likeliest crash without one, and to those that lie beyond it."""
    for left in range(_MOST_UNMEASURED, 0, -1):
        if not len(rows := np.flatnonzero(label < 0)):
            return
        lead = scores[rows[rarity[rows].argmin()]]
        label[rows[(scores[rows] @ lead >= _REACH * (lead @ lead)) | (left == 1)]] = label.max() + 1


def _marked(ranked: list[Influence]) -> list[Influence]:
    """The ranges that describe a region. A few crashes always fit into some narrow range, so that says nothing."""
    marked = [each for each in ranked if each.crash_share - each.natural_share >= (_MARKED if each.clear else _EXTREME)]
    marked = [each for each in marked if each.clear or not each.where.startswith("from ")]
    return marked or [each for each in ranked if each.clear]


def _in_words(marked: list[Influence]) -> str:
    named = ", ".join(f"{each.parameter} {each.where}" for each in marked[:_MOST_NAMED])
    more = f", and {len(marked) - _MOST_NAMED} more" * (len(marked) > _MOST_NAMED)
    return named + more or "no parameter stands out"
