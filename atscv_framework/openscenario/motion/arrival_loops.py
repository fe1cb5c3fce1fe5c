"""A compiled loop for the speed with which an entity arrives on time."""

import math
from typing import Any

from ...base.compiling import compiled


@compiled
def _next_speed(speed: float, final: float, way: float, time: float, step: float) -> float:
    """It changes its speed at one rate, first one way and then the other. If it is too early, it stops and waits."""
    if math.isnan(final):
        early = speed * time > 2 * way
        return max(speed + step * (-(speed**2) / (2 * way) if early else 2 * (way - speed * time) / time**2), 0.0)
    rate = (speed**2 + final**2) / (2 * way)
    if rate > 0 and time - step > (speed + final) / rate:
        return max(speed - rate * step, 0.0)
    excess = 2 * way - time * (speed + final)
    rate = (excess + math.copysign(math.hypot(excess, time * (speed - final)), excess)) / time**2
    if abs(rate) < 1e-12:
        return speed
    first = min(max((time + (final - speed) / rate) / 2, 0.0), step)
    return max(speed + rate * (2 * first - step), 0.0)


@compiled
def synchronize(entities: Any, masters: Any, rows: Any, plans: Any, step: float, done: Any) -> None:
    """Set the next speed of entities that are to be at their targets when their masters are at theirs."""
    for at, row in enumerate(rows):
        me, master, plan = entities[row], masters[row], plans[row]
        pace = master["speed"] * master["gear"]
        way, masters_way = plan["u"] - me["u"], (plan["master_u"] - master["u"]) * (-1.0 if pace < 0 else 1.0)
        final = plan["final"] + plan["factor"] * abs(master["speed"])
        steady_way = plan["steady_way"] + (plan["steady_time"] * final if plan["steady_time"] else 0.0)
        time = masters_way / max(abs(pace), 1e-6) - (steady_way / max(final, 1e-6) if steady_way else 0.0)
        plan["steady"] = plan["steady"] or way - steady_way <= 1e-6 or time <= step
        if not plan["steady"]:
            me["next_speed"] = me["gear"] * _next_speed(abs(me["speed"]), final, way - steady_way, time, step)
        elif not math.isnan(final):
            me["next_speed"] = me["gear"] * final
        done[at] = way <= abs(me["next_speed"]) * step or masters_way <= abs(pace) * step
