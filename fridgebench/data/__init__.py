"""Fridges and fleets, and where they come from: the simulator, CSV folders and imports."""
