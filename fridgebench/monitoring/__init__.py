"""Applying a saved model to a fridge as its readings arrive."""
