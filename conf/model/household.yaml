# Trees on a plug's and a thermometer's changes against their last weeks.
_target_: fridgebaselines.Household
trees: 100
depth: 4
seed: 0
