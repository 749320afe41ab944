# A rule of thumb: twice the usual energy per run.
_target_: fridgebaselines.EnergyRule
