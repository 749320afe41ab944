# A mask-aware recurrent network.
_target_: fridgebaselines.Gru
hidden: 16
epochs: 19
learning_rate: 0.018
sensor_dropout: 0.35
device: cpu
seed: 0
