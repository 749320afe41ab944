# Histogram gradient boosting.
_target_: fridgebaselines.Boosting
trees: 80
depth: 3
learning_rate: 0.1
seed: 0
