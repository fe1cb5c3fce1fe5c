<?xml version="1.0" encoding="UTF-8"?>
<!-- The lanes, their width and the speed become the scenario's. -->
<edges>
    <edge id="road" from="start" to="end" numLanes="2" width="3.5" speed="40"/>
</edges>
