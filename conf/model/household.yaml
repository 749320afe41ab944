# Trees on a plug's and a thermometer's changes against their last weeks.
_target_: fridgebaselines.Household
trees: 230
depth: 6
seed: 0
