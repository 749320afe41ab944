# Sampled fridges, of which 30 choose the threshold. Compare models on it at seeds 0 to 9.
fridges: null
# YAML files of your own fridges. Each is a target unless it says `split: train`.
add: []
train: 17
validation: 30
targets: 30
