"""Small SUMO networks of our own."""

from pathlib import Path

from helpers import write

from atscv_framework.plugin import run_program

QUICK = {"warm_ups": 4, "warm_up": 40, "period": 30, "duration": 6, "following_time": 4}
QUICK |= {"surrogates": [{"model": "fvdm-1"}]}
RISKY = {"hard_braking.rate": 0.1, "hard_braking.shares": [0, 0, 1], "lane_change.unsafe_factor": 1.0}
ROUTES = """<routes>
<vType id="car" length="4"/><vType id="lorry" vClass="truck" length="14" width="2.5" maxSpeed="20"/>
<flow id="car" type="car" from="a" to="b" end="999" period="exp(0.7)" departLane="free" departSpeed="avg"/>
<flow id="lorry" type="lorry" from="a" to="b" end="999" period="exp(0.1)" departSpeed="avg"/>
</routes>"""


def network(folder=".", lanes=(2, 2), middle="priority", routes=ROUTES, options="", crossing=False, links=(), add=""):
    """Two edges of 400 m, a and b, with a bend between them. Gives the configuration."""
    folder = Path(folder)
    folder.mkdir(exist_ok=True)
    nodes = f'<node id="0" x="0" y="0"/><node id="1" x="400" y="0" type="{middle}"/><node id="2" x="780" y="125"/>'
    edges = "".join(
        f'<edge id="{name}" from="{at}" to="{at + 1}" numLanes="{count}" speed="{speed}" priority="9"/>'
        for at, (name, count, speed) in enumerate(zip("ab", lanes, (28, 25), strict=True))
    )
    if crossing:
        nodes += '<node id="s" x="400" y="-100"/><node id="n" x="400" y="100"/>'
        edges += '<edge id="c" from="s" to="1" priority="1"/><edge id="d" from="1" to="n" priority="1"/>'
    write(folder / "n.xml", f"<nodes>{nodes}</nodes>")
    write(folder / "e.xml", f"<edges>{edges}</edges>")
    joins = "".join(f'<connection from="a" to="b" fromLane="{first}" toLane="{second}"/>' for first, second in links)
    write(folder / "c.xml", f"<connections>{joins}</connections>")
    run_program("netconvert", ["-n", "n.xml", "-e", "e.xml", "-x", "c.xml", "-o", "x.net.xml", "-X", "never"], folder)
    write(folder / "x.rou.xml", routes)
    files = '<net-file value="x.net.xml"/><route-files value="x.rou.xml"/>'
    if add:
        write(folder / "x.add.xml", f"<additional>{add}</additional>")
        files += '<additional-files value="x.add.xml"/>'
    return str(write(folder / "x.sumocfg", f"<configuration><input>{files}</input>{options}</configuration>"))
