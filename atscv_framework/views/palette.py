"""The colours of every picture. They stay distinct for colour-blind readers."""

BLUE, ORANGE, GREY, RED, GREEN = "#0b72c4", "#e69f00", "#9aa0a8", "#c62828", "#009e73"
ROLE_COLOURS = {"AV": "#3d9df0", "BV": ORANGE, "LV": "#c9cdd3"}
