"""`FridgeDataset` and its parts: window index, targets, scaling, gathering and the loader."""
