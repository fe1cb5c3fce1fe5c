<?xml version="1.0" encoding="UTF-8"?>
<!-- Synthetic demand: 4,300 vehicles an hour, of which 600 join from the ramp and 360 are lorries. -->
<routes>
    <vType id="car" length="4.6" speedFactor="normc(1,0.1,0.7,1.3)"/>
    <vType id="lorry" vClass="trailer" length="16.5" width="2.55" maxSpeed="24"/>
    <route id="through" edges="before merge after"/>
    <route id="joining" edges="ramp merge after"/>
    <flow id="car" type="car" route="through" end="86400" period="exp(0.928)" departLane="free" departSpeed="avg"/>
    <flow id="lorry" type="lorry" route="through" end="86400" period="exp(0.1)" departLane="0" departSpeed="avg"/>
    <flow id="joining" type="car" route="joining" end="86400" period="exp(0.167)" departSpeed="max"/>
</routes>
