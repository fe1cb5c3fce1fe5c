"""What NADE and the adaptive method share: pools of natural cases, and the look ahead on the road."""
