"""The parts of `TorchModel`: how a network is called, checked, trained and adapted."""
