"""What both guides do once a test has had a manoeuvre."""

import numpy as np

from atscv_framework.plugin import Floats, Guide, Ints


class Provoking(Guide):
    """Twists a test less by the factor by which its manoeuvres so far were made likelier.

    A test that stands for little natural traffic needs no second provocation, which would blur the first one's outcome.
    """

    def __init__(self, size: int) -> None:
        self._keen = np.ones((size, 1))

    def drew(self, rows: Ints, ratio: Floats) -> None:
        self._keen[rows, 0] = np.minimum(self._keen[rows, 0] * ratio, 1.0)

    def tempered(self, p: Floats, q: Floats) -> Floats:
        return np.where(self._keen < 1, p + self._keen * (q - p), q)
