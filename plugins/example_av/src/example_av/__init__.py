"""An AV for ATSCV."""

from atscv_framework import Observation, hookimpl
from atscv_framework.plugin import Register


class Controller:
    """Brakes from a short time to collision until the gap stops closing."""

    def __init__(self, trigger: float = 2.0, max_brake: float = 6.0) -> None:
        """Every test gets a new instance. Users set the keywords with --av-param."""
        self.trigger = trigger
        self.max_brake = max_brake
        self.braking = False

    def act(self, obs: Observation) -> float:
        """The acceleration in m/s². `obs.relative_speed` is negative while the gap closes."""
        closing = -obs.relative_speed
        self.braking = closing > 0 and (self.braking or obs.gap < self.trigger * closing)
        return -self.max_brake if self.braking else 0.0


@hookimpl
def atscv_register_avs(register: Register) -> None:
    register("example_av", Controller)
