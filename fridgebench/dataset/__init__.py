"""`FridgeDataset` and its parts: window index, labels, scaling, gathering and the loaders."""
