# fridgenet with weights that were trained on simulated households, from their power alone.
_target_: fridgebaselines.FridgenetHousehold
weights: null
device: cpu
