"""The parts of `SklearnModel`: how an estimator is fitted, and fitted again for a fridge."""
