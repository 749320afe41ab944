# Sampled fridges, of which 30 choose the threshold. Ten seeds tell a gain of about 0.03 from noise.
fridges: null
# YAML files of your own fridges. Each is a target unless it says `split: train`.
add: []
train: 17
validation: 30
targets: 30
