"""A commented file to start from, with the parameters of the user's .xosc."""

import json
from pathlib import Path

from .reading import read_xosc

_KEYS = """\
# ego = "Ego"               # the entity that the AV drives
# step = 0.05               # s
# time_limit = 120          # s beyond the latest time in the stop trigger
# sensor_range = 200        # m
# sensor_angle = 360        # degrees, the whole field of view
# min_acceleration = -10    # m/s²; the vehicle's Performance holds too
# max_acceleration = 4

# Give a parameter a distribution, as in { distribution = "norm", loc = 50, scale = 5, low = 10, high = 80 },
# { choices = [1, 2], weights = [0.8, 0.2] }, or { column = "speed" } with table = "measured.csv".
[parameters]
"""


def template(path: Path) -> str:
    file = read_xosc(str(path), Path(), {"name": path.stem, "xosc": str(path)}, {}, None).open()
    listed = (f"# {name} = {json.dumps(each.default)}\n" for name, each in file.parameters.items() if not each.derived)
    head = f'kind = "black-box"\nxosc = {json.dumps(path.as_posix(), ensure_ascii=False)}   # relative to this file\n'
    return head + _KEYS + "".join(listed)
