# A temporal convolutional network over hours.
_target_: fridgebaselines.Tcn
width: 32
layers: 7
epochs: 10
learning_rate: 0.005
seed: 0
# What it reads: state_statistics, signals, or readings for the sensors' hourly means.
inputs: state_statistics
# The probability of masking each sensor in a training window.
sensor_dropout: 0.3
