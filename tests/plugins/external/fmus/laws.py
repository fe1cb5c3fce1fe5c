"""What the two probe FMUs compute. Their parameter `law` chooses."""

ECHO, RAMP, DELAY, CONSTANTS, CLOCK, FEEDBACK, WHOLE = range(7)
INPUTS = ("gap", "speed", "relative_speed", "speed_limit", "time", "step", "previous_acceleration")


def prepare(fmu):
    for name in (*INPUTS, "acceleration"):
        setattr(fmu, name, 0.0)
    fmu.law, fmu.count, fmu.mode, fmu.flag, fmu.label = ECHO, 0, 1, False, "none"
    fmu.gain, fmu.stop, fmu.how, fmu.level, fmu.queue = 1.0, 1e9, 0, 0, []


def advance(fmu, time, step):
    wanted = fmu.gap < -2 * fmu.relative_speed
    if fmu.law == ECHO:
        fmu.acceleration = fmu.gain * (fmu.gap + fmu.speed)
    elif fmu.law == RAMP:  # one cycle a call, however long the step is
        fmu.acceleration = max(-8.0, fmu.acceleration - 0.3) if wanted else 0.0
    elif fmu.law == DELAY:  # the output at the step's end answers the inputs of 0.2 s before
        fmu.queue.append(-6.0 if wanted else 0.0)
        fmu.acceleration = fmu.queue.pop(0) if len(fmu.queue) >= round(0.2 / step) else 0.0
    elif fmu.law == CONSTANTS:
        fmu.acceleration = fmu.count + 10.0 * fmu.mode + 100 * fmu.flag + 1000 * len(fmu.label) + fmu.extra()
    elif fmu.law == CLOCK:
        fmu.acceleration = time + 10 * fmu.time + 100 * step + 1000 * fmu.step
    elif fmu.law == FEEDBACK:
        fmu.acceleration = fmu.previous_acceleration - 0.3
    elif fmu.law == WHOLE:
        fmu.level = -fmu.count
