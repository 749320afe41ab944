# A mask-aware recurrent network.
_target_: fridgebaselines.Gru
hidden: 32
epochs: 8
learning_rate: 0.02
sensor_dropout: 0.1
device: cpu
seed: 0
