"""What the user's own simulator answers."""

from typing import Any


class Outcome(dict[str, Any]):
    """The result of one case, or of an array of cases. Further numbers are kept as columns of the run.

    `margin` is any closeness to a crash, smaller being worse. `impact_speed` is in m/s.
    """

    def __init__(self, crashed: Any, margin: Any = None, impact_speed: Any = None, **numbers: Any) -> None:
        super().__init__(crashed=crashed, margin=margin, impact_speed=impact_speed, **numbers)

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]
