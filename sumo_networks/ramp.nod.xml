<?xml version="1.0" encoding="UTF-8"?>
<nodes>
    <node id="start" x="0" y="0"/>
    <node id="ramp-start" x="560" y="-110"/>
    <node id="merge" x="1000" y="0"/>
    <node id="merged" x="1280" y="0"/>
    <node id="end" x="2300" y="150"/>
</nodes>
