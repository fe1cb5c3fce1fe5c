<?xml version="1.0" encoding="UTF-8"?>
<edges>
    <edge id="before" from="start" to="merge" numLanes="3" width="3.5" speed="33.33"/>
    <edge id="ramp" from="ramp-start" to="merge" numLanes="1" width="3.5" speed="22.22"
          shape="560,-110 680,-58 800,-24 900,-12.5 1000,-10.5"/>
    <edge id="merge" from="merge" to="merged" numLanes="4" width="3.5" speed="33.33">
        <lane index="0" acceleration="true"/>
    </edge>
    <edge id="after" from="merged" to="end" numLanes="3" width="3.5" speed="33.33"
          shape="1280,0 1500,0 1700,10 1900,38 2100,85 2300,150"/>
</edges>
