# Control charts on state-conditioned residuals.
_target_: fridgebaselines.Cusum
slack: 0.75
