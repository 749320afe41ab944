"""Running a model through the 17/10 transfer: fitting, thresholds, adaptation and checks."""
