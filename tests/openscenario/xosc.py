"""Small scenarios and roads, written for a test."""

from pathlib import Path

import numpy as np

from atscv_framework.openscenario import Player, Settings, load

EXAMPLE = Path(__file__).parents[2] / "examples" / "child"
HEADER = '<FileHeader revMajor="1" revMinor="2" date="2026-01-01T00:00:00" author="a" description="d"/>'


def road(name=0, x=0, y=0, heading=0, length=500, shape="<line/>", link="", junction=-1, more=""):
    """Two driving lanes of 3.5 m each way."""
    lane = '<lane id="{}" type="driving"><width sOffset="0" a="3.5" b="0" c="0" d="0"/></lane>'.format
    return (
        f'<road id="{name}" length="{length}" junction="{junction}"><link>{link}</link><planView>'
        f'<geometry s="0" x="{x}" y="{y}" hdg="{heading}" length="{length}">{shape}</geometry></planView>\n'
        f'<lanes><laneSection s="0"><left>{lane(2)}{lane(1)}</left><right>{lane(-1)}{lane(-2)}</right>'
        f"</laneSection></lanes>\n{more}</road>\n"
    )


def body(name, length=4, width=2, category="car"):
    """Its reference point is its centre."""
    box = (
        f'<BoundingBox><Center x="0" y="0" z="0"/><Dimensions length="{length}" width="{width}" height="1"/>'
        f"</BoundingBox>"
    )
    return f'<Vehicle name="{name}" vehicleCategory="{category}">{box}</Vehicle>'


def lane(s, lane=-1, offset=0, road=0, heading=None):
    turned = "" if heading is None else f'<Orientation type="relative" h="{heading}"/>'
    return (
        f'<Position><LanePosition roadId="{road}" laneId="{lane}" s="{s}" '
        f'offset="{offset}">{turned}</LanePosition></Position>'
    )


def point(x, y):
    return f'<Position><WorldPosition x="{x}" y="{y}"/></Position>'


def at(position):
    return f"<PrivateAction><TeleportAction>{position}</TeleportAction></PrivateAction>"


def speed(value, shape="step", dimension="time", amount=0):
    return (
        f'<PrivateAction><LongitudinalAction><SpeedAction><SpeedActionDynamics dynamicsShape="{shape}" '
        f'dynamicsDimension="{dimension}" value="{amount}"/><SpeedActionTarget><AbsoluteTargetSpeed value="{value}"/>'
        "</SpeedActionTarget></SpeedAction></LongitudinalAction></PrivateAction>"
    )


def follow(*positions, times=None):
    vertices = "".join(f'<Vertex time="{t}">{p}</Vertex>' for p, t in zip(positions, times or [0] * 9, strict=False))
    timing = '<Timing domainAbsoluteRelative="relative" scale="1" offset="0"/>' if times else "<None/>"
    return (
        f"<PrivateAction><RoutingAction><FollowTrajectoryAction><TimeReference>{timing}</TimeReference>"
        '<TrajectoryFollowingMode followingMode="position"/><TrajectoryRef><Trajectory name="t" closed="false">'
        f"<Shape><Polyline>{vertices}</Polyline></Shape></Trajectory></TrajectoryRef>"
        "</FollowTrajectoryAction></RoutingAction></PrivateAction>"
    )


def when(condition, delay=0, edge="none", by=None):
    inner = f"<ByValueCondition>{condition}</ByValueCondition>"
    if by:
        inner = (
            f'<ByEntityCondition><TriggeringEntities triggeringEntitiesRule="any"><EntityRef entityRef="{by}"/>'
            f"</TriggeringEntities><EntityCondition>{condition}</EntityCondition></ByEntityCondition>"
        )
    return (
        f'<ConditionGroup><Condition name="c" delay="{delay}" conditionEdge="{edge}">{inner}</Condition>'
        f"</ConditionGroup>"
    )


def after(seconds, **more):
    return when(f'<SimulationTimeCondition rule="greaterOrEqual" value="{seconds}"/>', **more)


def event(action, trigger, name="e", priority="parallel", runs=1):
    return (
        f'<Event name="{name}" priority="{priority}" maximumExecutionCount="{runs}"><Action name="{name}">{action}'
        f"</Action>\n<StartTrigger>{trigger}</StartTrigger></Event>\n"
    )


def declare(name, value, kind="double", inside=""):
    return (
        f'<ParameterDeclaration name="{name}" parameterType="{kind}" value="{value}">{inside}</ParameterDeclaration>\n'
    )


def write(
    folder, init=None, events=None, stop=None, parameters="", bodies=None, roads=None, locations="", file="r.xodr"
):
    """`init` and `events` hold each entity's actions and events. It stops after 10 s, unless `stop` says otherwise."""
    init = init or {"Ego": at(lane(10)) + speed(10)}
    objects = "".join(f'<ScenarioObject name="{n}">{(bodies or {}).get(n, body(n))}</ScenarioObject>\n' for n in init)
    groups = "".join(
        f'<ManeuverGroup name="{name}" maximumExecutionCount="1"><Actors selectTriggeringEntities="false">'
        f'<EntityRef entityRef="{name}"/></Actors><Maneuver name="{name}">\n{text}</Maneuver></ManeuverGroup>'
        for name, text in (events or {}).items()
    )
    privates = "".join(f'<Private entityRef="{name}">{actions}</Private>\n' for name, actions in init.items())
    (folder / "r.xodr").write_text(f'<OpenDRIVE><header revMajor="1" revMinor="7"/>\n{roads or road()}</OpenDRIVE>')
    (folder / "s.xosc").write_text(
        f"<OpenSCENARIO>{HEADER}\n<ParameterDeclarations>\n{parameters}</ParameterDeclarations>\n"
        f'<CatalogLocations>{locations}</CatalogLocations>\n<RoadNetwork><LogicFile filepath="{file}"/></RoadNetwork>\n'
        f"<Entities>\n{objects}</Entities><Storyboard><Init><Actions>\n{privates}</Actions></Init>\n"
        f'<Story name="s"><Act name="a">{groups}</Act></Story>\n'
        f"<StopTrigger>{after(10) if stop is None else stop}</StopTrigger></Storyboard></OpenSCENARIO>"
    )
    return folder / "s.xosc"


def driven_by(av):
    """`av` maps an observation to an acceleration, or to that and a lane change."""

    def begin(rows):
        def steer(obs, live):
            answer = av(obs)
            return tuple(np.zeros(len(rows)) + part for part in (answer if isinstance(answer, tuple) else (answer, 0)))

        return steer

    return begin


def play(path, cases=None, av=None, **settings):
    """The outcomes, and the trace of the first case."""
    found, traces = Player(load(path).scenario, Settings(**settings)).trace(cases or {}, av and driven_by(av))
    return found, traces[0]


def seen(path, **settings):
    """The first observation."""
    every = []
    play(path, av=lambda obs: every.append(obs) or 0, **settings)
    return every[0]
