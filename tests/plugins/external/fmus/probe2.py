"""An FMI 2 FMU whose model description the tests vary."""

import laws
from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real, String


class Probe2(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        laws.prepare(self)
        for name in laws.INPUTS:
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Real("acceleration", causality=Fmi2Causality.output))
        kinds = {Real: "gain stop", Integer: "law count mode level", Boolean: "flag", String: "label"}
        for kind, names in kinds.items():
            for name in names.split():
                self.register_variable(kind(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.fixed))

    def extra(self):
        return 0

    def do_step(self, current_time, step_size):
        laws.advance(self, current_time, step_size)
        return current_time < self.stop
