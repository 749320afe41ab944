# A floor: no alerts.
_target_: fridgebaselines.Never
