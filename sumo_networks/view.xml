<?xml version="1.0" encoding="UTF-8"?>
<viewsettings>
    <scheme name="atscv">
        <opengl antialiase="1"/>
        <background backgroundColor="236,241,232" showGrid="0"/>
        <edges laneEdgeMode="0" laneShowBorders="1" showLinkDecals="0" showLinkRules="0">
            <colorScheme name="uniform">
                <entry color="84,88,96" name="road"/>
            </colorScheme>
        </edges>
        <junctions junctionMode="0">
            <colorScheme name="uniform">
                <entry color="84,88,96"/>
            </colorScheme>
        </junctions>
        <vehicles vehicleMode="0" vehicleQuality="2" vehicle_minSize="0" showBlinker="0"
                  vehicleName_show="1" vehicleName_onlySelected="1" vehicleName_size="13"
                  vehicleName_constantSize="0" vehicleName_color="20,20,20" vehicleName_bgColor="255,255,255"
                  vehicleText_show="0"/>
        <pois poi_minSize="0" poiType_show="0" poiText_show="1" poiTextParam="label"
              poiText_size="90" poiText_color="20,20,20" poiText_bgColor="236,241,232" poiText_constantSize="1"/>
        <legend showSizeLegend="1"/>
    </scheme>
</viewsettings>
