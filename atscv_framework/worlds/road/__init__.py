"""The road: an AV that sees and steers from the first step, among any number of lanes and cars."""
