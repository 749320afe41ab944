# Any number of fridges drawn from the distributions in docs/simulator.md, split 17 to 10.
fridges: 27
# YAML files of your own fridges. Each is a target unless it says `split: train`.
add: []
train: null
validation: null
targets: null
