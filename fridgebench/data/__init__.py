"""Fridges, fleets and failure logs, and the store that keeps them."""
