"""All that our player plays. Whatever else a scenario has is refused."""

from collections.abc import Iterator

from .files.nodes import Node
from .files.support import ANYTHING, Refusal, beyond
from .files.values import RULES

_POSITIONS = (
    "WorldPosition RelativeWorldPosition RelativeObjectPosition RoadPosition RelativeRoadPosition LanePosition "
    "RelativeLanePosition RoutePosition TrajectoryPosition"
)
_RULED = f"@value @rule={'|'.join(RULES)}"
_SYSTEM = "@freespace @coordinateSystem=entity|road|lane|trajectory"
_DISTANCE = (
    f"{_RULED} {_SYSTEM} @alongRoute @routingAlgorithm=assignedRoute|undefined "
    "@relativeDistanceType=longitudinal|lateral|cartesianDistance|euclidianDistance"
)
_DYNAMICS = (
    "@dynamicsShape=step|linear|cubic|sinusoidal @dynamicsDimension=time|distance|rate @value @followingMode=position"
)
_BODY = "@name @mass @model3d ParameterDeclarations BoundingBox Properties"
_STEADY = "TargetDistanceSteadyState TargetTimeSteadyState"
_NO_EFFECT = (
    "FileHeader ParameterDeclarations CatalogLocations SceneGraphFile UsedArea Properties Axles Controller "
    "AppearanceAction TimeOfDay Weather"
)

_STRUCTURE = {
    "OpenSCENARIO": "FileHeader ParameterDeclarations VariableDeclarations MonitorDeclarations CatalogLocations "
    "RoadNetwork Entities Storyboard",
    "VariableDeclarations": "VariableDeclaration",
    "VariableDeclaration": "@name @value @variableType=double|int|integer|unsignedInt|unsignedShort|boolean|string",
    "RoadNetwork": "LogicFile SceneGraphFile UsedArea TrafficSignals",
    "LogicFile": "@filepath",
    "Entities": "ScenarioObject",
    "ScenarioObject": "@name Vehicle Pedestrian MiscObject ObjectController",
    "ObjectController": "@name Controller",
    "Vehicle": f"{_BODY} @vehicleCategory @role Performance Axles",
    "Pedestrian": f"{_BODY} @pedestrianCategory @model @role",
    "MiscObject": f"{_BODY} @miscObjectCategory",
    "BoundingBox": "Center Dimensions",
    "Center": "@x @y @z",
    "Dimensions": "@length @width @height",
    "Performance": "@maxSpeed @maxAcceleration @maxDeceleration",
    "Storyboard": "Init Story StopTrigger",
    "Init": "Actions",
    "Actions": "GlobalAction Private",
    "Private": "@entityRef PrivateAction",
    "Story": "@name ParameterDeclarations Act",
    "Act": "@name ManeuverGroup StartTrigger StopTrigger",
    "ManeuverGroup": "@name @maximumExecutionCount Actors Maneuver",
    "Actors": "@selectTriggeringEntities=false EntityRef",
    "EntityRef": "@entityRef",
    "Maneuver": "@name ParameterDeclarations Event",
    "Event": "@name @maximumExecutionCount @priority=override|overwrite|parallel|skip Action StartTrigger",
    "Action": "@name GlobalAction PrivateAction",
}
_ACTIONS = {
    "GlobalAction": "EnvironmentAction EntityAction VariableAction",
    "EnvironmentAction": "Environment",
    "Environment": "@name ParameterDeclarations TimeOfDay Weather RoadCondition",
    "RoadCondition": "@frictionScaleFactor=1 @wetness Properties",
    "EntityAction": "@entityRef AddEntityAction DeleteEntityAction",
    "AddEntityAction": "Position",
    "VariableAction": "@variableRef SetAction ModifyAction",
    "ModifyAction": "Rule",
    "Rule": "AddValue MultiplyByValue",
    "PrivateAction": "LongitudinalAction LateralAction SynchronizeAction ActivateControllerAction ControllerAction "
    "TeleportAction RoutingAction AppearanceAction",
    "LongitudinalAction": "SpeedAction LongitudinalDistanceAction",
    "SpeedAction": "SpeedActionDynamics SpeedActionTarget",
    "SpeedActionDynamics": _DYNAMICS,
    "SpeedActionTarget": "AbsoluteTargetSpeed RelativeTargetSpeed",
    "RelativeTargetSpeed": "@entityRef @value @continuous @speedTargetValueType=delta|factor",
    "LongitudinalDistanceAction": f"@entityRef @distance @timeGap @continuous {_SYSTEM} "
    "@displacement=any|leadingReferencedEntity|trailingReferencedEntity",
    "SynchronizeAction": "@masterEntityRef TargetPositionMaster TargetPosition FinalSpeed",
    "FinalSpeed": "AbsoluteSpeed RelativeSpeedToMaster",
    "AbsoluteSpeed": f"@value {_STEADY}",
    "RelativeSpeedToMaster": f"@value @speedTargetValueType=delta|factor {_STEADY}",
    "TargetDistanceSteadyState": "@distance",
    "TargetTimeSteadyState": "@time",
    "LateralAction": "LaneChangeAction LaneOffsetAction",
    "LaneChangeAction": "@targetLaneOffset LaneChangeActionDynamics LaneChangeTarget",
    "LaneChangeActionDynamics": _DYNAMICS,
    "LaneChangeTarget": "RelativeTargetLane AbsoluteTargetLane",
    "RelativeTargetLane": "@entityRef @value",
    "LaneOffsetAction": "@continuous LaneOffsetActionDynamics LaneOffsetTarget",
    "LaneOffsetActionDynamics": "@maxLateralAcc @dynamicsShape=step|cubic|sinusoidal",
    "LaneOffsetTarget": "AbsoluteTargetLaneOffset RelativeTargetLaneOffset",
    "RelativeTargetLaneOffset": "@entityRef @value",
    "ControllerAction": "ActivateControllerAction",
    "ActivateControllerAction": "@lateral @longitudinal @animation @lighting @controllerRef @objectControllerRef",
    "TeleportAction": "Position",
    "RoutingAction": "AssignRouteAction FollowTrajectoryAction",
    "AssignRouteAction": "Route",
    "Route": "@name @closed=false ParameterDeclarations Waypoint",
    "Waypoint": "@routeStrategy=shortest Position",
    "FollowTrajectoryAction": "@initialDistanceOffset Trajectory TrajectoryRef TimeReference TrajectoryFollowingMode",
    "TimeReference": "None Timing",
    "Timing": "@domainAbsoluteRelative=absolute|relative @scale @offset",
    "TrajectoryFollowingMode": "@followingMode=position|follow",
    "TrajectoryRef": "Trajectory",
    "Trajectory": "@name @closed=false ParameterDeclarations Shape",
    "Shape": "Polyline Clothoid ClothoidSpline",
    "Polyline": "Vertex",
    "Vertex": "@time Position",
    "Clothoid": "@curvature @curvatureDot @curvaturePrime @length @startTime @stopTime Position",
    "ClothoidSpline": "@timeEnd ClothoidSplineSegment",
    "ClothoidSplineSegment": "@curvatureStart @curvatureEnd @length @hOffset @timeStart PositionStart",
} | dict.fromkeys(
    [
        "SetAction",
        "AddValue",
        "MultiplyByValue",
        "AbsoluteTargetSpeed",
        "AbsoluteTargetLane",
        "AbsoluteTargetLaneOffset",
    ],
    "@value",
)
_PLACES = {
    "WorldPosition": "@x @y @z @h @p=0 @r=0",
    "RelativeWorldPosition": "@entityRef @dx @dy @dz=0 Orientation",
    "RelativeObjectPosition": "@entityRef @dx @dy @dz=0 Orientation",
    "RoadPosition": "@roadId @s @t Orientation",
    "RelativeRoadPosition": "@entityRef @ds @dt Orientation",
    "LanePosition": "@roadId @laneId @s @offset Orientation",
    "RelativeLanePosition": "@entityRef @dLane @ds @dsLane @offset Orientation",
    "RoutePosition": "RouteRef InRoutePosition Orientation",
    "RouteRef": "Route",
    "InRoutePosition": "FromLaneCoordinates FromRoadCoordinates",
    "FromLaneCoordinates": "@pathS @laneId @laneOffset",
    "FromRoadCoordinates": "@pathS @t",
    "TrajectoryPosition": "@s @t TrajectoryRef Orientation",
    "Orientation": "@type=relative|absolute @h @p=0 @r=0",
} | dict.fromkeys(["Position", "PositionStart", "TargetPosition", "TargetPositionMaster"], _POSITIONS)
_CONDITIONS = {
    "StartTrigger": "ConditionGroup",
    "StopTrigger": "ConditionGroup",
    "ConditionGroup": "Condition",
    "Condition": "@name @delay @conditionEdge=none|rising|falling|risingOrFalling ByEntityCondition ByValueCondition",
    "ByValueCondition": "SimulationTimeCondition ParameterCondition VariableCondition StoryboardElementStateCondition",
    "SimulationTimeCondition": _RULED,
    "ParameterCondition": f"@parameterRef {_RULED}",
    "VariableCondition": f"@variableRef {_RULED}",
    "StoryboardElementStateCondition": "@storyboardElementRef "
    "@storyboardElementType=story|act|maneuverGroup|maneuver|event|action "
    "@state=standbyState|runningState|completeState|startTransition|endTransition|stopTransition|skipTransition",
    "ByEntityCondition": "TriggeringEntities EntityCondition",
    "TriggeringEntities": "@triggeringEntitiesRule=any|all EntityRef",
    "EntityCondition": "SpeedCondition AccelerationCondition RelativeSpeedCondition TraveledDistanceCondition "
    "StandStillCondition AngleCondition RelativeDistanceCondition DistanceCondition ReachPositionCondition "
    "CollisionCondition TimeHeadwayCondition TimeToCollisionCondition",
    "SpeedCondition": _RULED,
    "AccelerationCondition": _RULED,
    "RelativeSpeedCondition": f"@entityRef {_RULED}",
    "TraveledDistanceCondition": "@value",
    "StandStillCondition": "@duration",
    "AngleCondition": "@angle @angleTolerance @angleType=heading @coordinateSystem=world",
    "RelativeDistanceCondition": f"@entityRef {_DISTANCE}",
    "DistanceCondition": f"{_DISTANCE} Position",
    "ReachPositionCondition": "@tolerance Position",
    "CollisionCondition": "EntityRef",
    "TimeHeadwayCondition": f"@entityRef {_DISTANCE}",
    "TimeToCollisionCondition": f"{_DISTANCE} TimeToCollisionConditionTarget",
    "TimeToCollisionConditionTarget": "EntityRef Position",
}
UNDERSTOOD = _STRUCTURE | _ACTIONS | _PLACES | _CONDITIONS | dict.fromkeys(_NO_EFFECT.split(), ANYTHING)


def scenario_refusals(root: Node, ego: str) -> Iterator[Refusal]:
    yield from beyond(root, UNDERSTOOD)
    for entity in root.below("Entities", "ScenarioObject"):
        for controller in entity.below("ObjectController", "Controller") if entity.text("name") != ego else ():
            yield Refusal.of(
                entity,
                f"the <ObjectController> {controller.text('name')} of {entity.text('name')}, which is not the AV",
            )
    for node in root.walk():
        if node.tag == "FollowTrajectoryAction" and node.below("TimeReference", "Timing"):
            for shape in (node.find("TrajectoryRef") or node).below("Trajectory", "Shape"):
                for curve in shape.children("Clothoid", "ClothoidSpline"):
                    yield Refusal.of(curve, f"a <{curve.tag}> that is followed with <Timing>")
