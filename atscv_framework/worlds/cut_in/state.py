"""The state of the three cars."""

from dataclasses import dataclass

from ...base.columns import Columns, Floats


@dataclass(frozen=True)
class State(Columns):
    """The paper's state `(v_BV, R1, dR1, R2, dR2)`, in m and m/s. Without a leader, `lv_gap` is infinite."""

    bv_speed: Floats
    lv_gap: Floats
    lv_relative_speed: Floats
    gap: Floats
    relative_speed: Floats

    @property
    def av_speed(self) -> Floats:
        return self.bv_speed - self.relative_speed

    @property
    def lv_speed(self) -> Floats:
        return self.bv_speed + self.lv_relative_speed


@dataclass(frozen=True)
class CutIn(Columns):
    """The moment at which BV has arrived in the AV's lane and the AV first acts, in m and m/s."""

    gap: Floats
    bv_speed: Floats
    av_speed: Floats

    @property
    def closing_speed(self) -> Floats:
        return self.av_speed - self.bv_speed
