"""The law of my_av.py as an FMU, with names of its own. Build it with: pythonfmu build -f my_fmu.py"""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Brake(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **kwargs: object) -> None:
        super().__init__(**kwargs)
        self.distance = self.range_rate = self.a_cmd = 0.0
        self.max_brake = 6.0
        self.register_variable(Real("distance", causality=Fmi2Causality.input))
        self.register_variable(Real("range_rate", causality=Fmi2Causality.input))
        self.register_variable(Real("a_cmd", causality=Fmi2Causality.output))
        self.register_variable(Real("max_brake", causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

    def do_step(self, current_time: float, step_size: float) -> bool:
        self.a_cmd = -self.max_brake if self.distance < -2 * self.range_rate else 0.0
        return True
