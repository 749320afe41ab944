"""Tables, plots and pages. They show figures and compute none."""
