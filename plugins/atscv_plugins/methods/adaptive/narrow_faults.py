"""Where the AV may have a narrow fault, which its behaviour elsewhere does not give away.

A fault is taken to be a range of one variable that the AV can see, such as all speeds above 36 m/s, in which it crashes
down to some level of danger. Each test that ends well rules some faults out, so the guard tests go where most are left:
to the ends of each range, and into the widest gaps between earlier tests. After a surprising crash, the same posterior
tells which variable is to blame, and how far the fault reaches. A poor fit costs tests, never bias.

Tables have the shape (variables, levels, bins), and faults the shape (variables, levels, ranges).
"""

from dataclasses import dataclass

import numpy as np

from atscv_framework.plugin import Bools, Floats, Ints

_BINS = 32  # of each variable, and finer towards its ends: more locate a fault better, and take longer
_FIRST, _LAST = np.triu_indices(_BINS)  # every range of bins
_HOLDS = ((_FIRST[:, None] <= np.arange(_BINS)) & (np.arange(_BINS) <= _LAST[:, None])).astype(float)

# A level of danger ends where the safe cases so far are this many times as likely as a crash.
_DEPTHS = np.array([0.15, 0.6, 1.5, 4.0, 10.0, 100.0, 1000.0])
_LEVELS = len(_DEPTHS) + 1
# Beta priors, as crashes and safe tests, for the surprises at each level that have no common cause, and within a fault.
_STRAY = ((1.0, 2.0), (0.5, 5.0), (0.3, 10.0), (0.3, 15.0), (0.2, 20.0), (0.1, 20.0), (0.1, 20.0), (0.1, 20.0))
_WITHIN = (2.0, 0.5)

# The prior over faults.
_ANY = 0.4  # that there is one
_AT_AN_END = 0.5  # that it reaches an end of its variable
_BY_LEVEL = np.array([0.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.5, 2.0])  # how far down it reaches
_AGAINST_SIZE = 0.3  # a fault that is many times the rate is less likely by this power

_MATTERS = 0.12  # times the rate: a smaller fault hardly shows in an interval, and is hardly looked for
_MOST_FAULTS = 3
_EXPLAINED = 0.4  # a test that lies in a fault with this probability tells nothing about further ones
_MARGIN = 2  # bins beyond its crashes in which a fault is predicted: more follows it sooner, and guesses more
_WRONG, _WRONG_FOR_EACH = 0.3, 0.25  # safe cases that may be predicted: times the rate, and for each expected crash
_IGNORED = 0.2  # a smaller chance of a fault is taken for none


def bin_edges(variables: Floats, mass: Floats, danger: Floats) -> Floats:
    """For each variable, quantiles that lie closer together towards its ends. Dangerous cases count far more."""
    if not len(mass):
        return np.zeros((len(variables), _BINS - 1))
    order = np.argsort(-danger)
    rarity = np.cumsum(mass[order])
    weights = mass[order] / (rarity + rarity[len(order) // 20]) ** 1.25
    shares = (1 - np.cos(np.pi * np.arange(1, _BINS) / _BINS)) / 2
    edges = np.array([np.quantile(each[order], shares, weights=weights, method="inverted_cdf") for each in variables])
    return np.asarray(edges + 1e-8 * (1 + np.abs(edges)))  # so that a simulator's rounding keeps a test in its bin


def binned(edges: Floats, variables: Floats) -> Ints:
    return np.array([np.searchsorted(own, values) for own, values in zip(edges, variables, strict=True)])


def levels(depth: Floats) -> Ints:
    """`depth` is the probability of the safe cases that are more dangerous, over the crash rate."""
    return np.searchsorted(_DEPTHS, depth)


def places(bins: Ints, level: Ints) -> Ints:
    """Where cases lie in each variable's part of a flattened table; (variables, cases)."""
    return np.asarray(bins + (level * _BINS + _LEVELS * _BINS * np.arange(len(bins))[:, None]))


def _looked_up(table: Floats, cases: Ints) -> Floats:
    return np.asarray(table.take(cases).sum(axis=0))


@dataclass(frozen=True)
class Faults:
    """Each table has one part for each variable. A case's value is the sum of the parts."""

    found: list[tuple[Floats, float]]
    """For each fault that has shown, the probability of a crash by it, and the least one that is believed."""
    sought: Floats
    """The probability of a fault that matters, and has not shown there yet."""
    unseen: float
    """What those add to the rate, by their probabilities, as a share of it."""

    def crash(self, cases: Ints) -> Floats:
        highest = np.zeros(cases.shape[1])
        for table, least in self.found:
            chance = _looked_up(table, cases)
            highest = np.maximum(highest, np.minimum(chance, 1.0) * (chance > least))
        return highest

    def telling(self, cases: Ints) -> Floats:
        """How much a guard test is wanted there. A higher power would repeat tests, a lower one find faults later."""
        return np.square(np.square(_looked_up(self.sought, cases)))


def fit_faults(natural: Ints, size: Floats, tested: Ints, crashed: Bools) -> Faults:
    """`size` is each natural case's probability over the crash rate. All cases are those that should end well."""
    sizes = _in_faults(natural, size)
    log_prior, found = _log_prior(sizes), []
    sought, unseen = np.zeros((len(sizes), _LEVELS, _BINS)), 0.0
    for _ in range(_MOST_FAULTS):
        posterior = _posterior(log_prior, tested, crashed)
        explained = _looked_up(_covered(posterior), tested) > _EXPLAINED
        has_shown = posterior[_in_faults(tested, crashed) > 1.5].sum() > 0.5 and (explained & crashed).any()
        if has_shown:
            far = _far_from(tested[:, explained & crashed])
            near = _looked_up(far, tested) == 0
            tests, crashes = (_in_faults(tested, which) for which in (near, near & crashed))
            table = _covered(posterior * (crashes + _WITHIN[0]) / (tests + sum(_WITHIN))) - 2 * far
            chance = _looked_up(table, natural)
            found.append((table, _least_believed(chance, size)))
            size = size * (chance <= found[-1][1])
            tested, crashed, sizes = tested[:, ~explained], crashed[~explained], _in_faults(natural, size)
        sought += _covered(posterior * sizes**2 / (sizes**2 + _MATTERS**2))
        unseen += float((posterior * np.minimum(sizes, 1.0)).sum())
        if not has_shown:
            break
    return Faults(found, sought / max(sought.max(), 1e-300), unseen)


def _least_believed(chance: Floats, size: Floats) -> float:
    """A faint suspicion of common cases would swamp the estimate, so the likeliest crashes are predicted first."""
    order = np.flatnonzero(chance > _IGNORED)
    order = order[np.argsort(-chance[order])]
    wrong = np.cumsum(size[order] * (1 - chance[order] - _WRONG_FOR_EACH * chance[order]))
    return float(chance[order][wrong > _WRONG].max(initial=_IGNORED))


def _far_from(crashes: Ints) -> Floats:
    """A table with ones beyond the box around these crashes.

    Several variables can explain the same few crashes, and a wrong one would predict crashes in cases that are
    hundreds of times as common. So a fault is predicted only near its crashes, and guard tests explore the rest.
    """
    bins, level = crashes % _BINS, crashes[0] // _BINS
    low, high = bins.min(axis=1, keepdims=True), bins.max(axis=1, keepdims=True)
    margin = _MARGIN + (high - low) / len(level)
    beside = (np.arange(_BINS) < low - margin) | (np.arange(_BINS) > high + margin)
    return np.asarray(beside[:, None] | (np.arange(_LEVELS) > level.max())[:, None], float)


def _in_faults(cases: Ints, weights: Floats | Bools) -> Floats:
    return np.cumsum(_in_ranges(cases, weights), axis=1)


def _in_ranges(cases: Ints, weights: Floats | Bools | None = None) -> Floats:
    """The sum over the cases at each level in each range."""
    each = None if weights is None else np.tile(weights, len(cases))
    sums = np.bincount(cases.ravel(), each, len(cases) * _LEVELS * _BINS)
    return np.asarray(sums.reshape(-1, _LEVELS, _BINS) @ _HOLDS.T)


def _covered(faults: Floats) -> Floats:
    """For each bin and level, the sum over the faults that hold it."""
    return np.asarray(np.cumsum(faults[:, ::-1], axis=1)[:, ::-1] @ _HOLDS)


def _log_prior(sizes: Floats) -> Floats:
    at_an_end, narrow = (_FIRST == 0) | (_LAST == _BINS - 1), 1 / (_LAST - _FIRST + 1)
    ranges = sum(
        share * these * narrow / (these @ narrow)
        for share, these in ((_AT_AN_END, at_an_end), (1 - _AT_AN_END, ~at_an_end))
    )
    varies = np.count_nonzero(sizes[:, -1:, _FIRST == _LAST], axis=2, keepdims=True) > 1
    prior = _BY_LEVEL[:, None] * ranges * varies * (sizes > 0) / (1 + sizes) ** _AGAINST_SIZE
    return np.asarray(np.log(prior / max(prior.sum(), 1e-300) * _ANY / (1 - _ANY) + 1e-300))


def _log_evidence(prior: tuple[float, float], crashes: Ints, tests: Ints) -> Floats:
    """Of so many crashes, if their probability is unknown and has that Beta prior."""

    def log_rising(start: float, steps: Ints) -> Floats:
        return np.append(0.0, np.cumsum(np.log(start + np.arange(steps.max()))))[steps]

    return log_rising(prior[0], crashes) + log_rising(prior[1], tests - crashes) - log_rising(sum(prior), tests)


def _posterior(log_prior: Floats, tested: Ints, crashed: Bools) -> Floats:
    """The probability of each fault."""
    tests, crashes = (np.rint(_in_ranges(tested, which)).astype(np.int64) for which in (None, crashed))
    whole, spared = _BINS - 1, np.empty(tests.shape)  # the range that holds all bins
    for level, prior in enumerate(_STRAY):
        others = (each[0, level, whole] - each[:, level] for each in (crashes, tests))
        spared[:, level] = _log_evidence(prior, *others)
        spared[:, level] -= _log_evidence(prior, crashes[0, level, whole], tests[0, level, whole])
    tests, crashes = np.cumsum(tests, axis=1), np.cumsum(crashes, axis=1)
    log_odds = log_prior + np.cumsum(spared, axis=1) + _log_evidence(_WITHIN, crashes, tests)
    top = max(log_odds.max(), 0.0)
    odds = np.exp(log_odds - top)
    return np.asarray(odds / (odds.sum() + np.exp(-top)))
