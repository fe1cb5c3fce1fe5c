"""One step on the road: how cars move, what the AV sees, and whether it has crashed."""
