# A causal transformer over hours.
_target_: fridgebaselines.Transformer
width: 32
layers: 3
epochs: 14
learning_rate: 0.011
seed: 0
# What it reads: state_statistics, signals, or readings for the sensors' hourly means.
inputs: state_statistics
# The probability of masking each sensor in a training window.
sensor_dropout: 0.17
