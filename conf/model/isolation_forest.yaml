# An unsupervised detector. `inputs` is signals or readings.
_target_: fridgebaselines.IsolationForest
trees: 100
inputs: signals
seed: 0
