<?xml version="1.0" encoding="UTF-8"?>
<!-- The end moves further out for a scenario that needs a longer road. -->
<nodes>
    <node id="start" x="0" y="0"/>
    <node id="end" x="2000" y="0"/>
</nodes>
