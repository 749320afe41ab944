# An unsupervised detector. `inputs` is signals or readings.
_target_: fridgebaselines.IsolationForest
trees: 155
inputs: signals
seed: 0
