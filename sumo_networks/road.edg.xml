<?xml version="1.0" encoding="UTF-8"?>
<!-- Lane 0 is the AV's, lane 1 that of BV and LV. The speed becomes the scenario's speed limit. -->
<edges>
    <edge id="road" from="start" to="end" numLanes="2" width="3.5" speed="40"/>
</edges>
