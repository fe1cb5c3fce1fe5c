"""The three scenarios of UN Regulation 157, with the geometry of the JRC's study."""
