"""What the two Hydra commands, `experiment` and `benchmark`, share."""
