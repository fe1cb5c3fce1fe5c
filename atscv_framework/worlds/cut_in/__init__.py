"""The paper's world: the AV is passive until a car appears in its lane, so a test can be planned whole."""
