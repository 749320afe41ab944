# The 27 fridges of conf/fridge: brand_* are for training and test_* are the target (test) fridges.
fridges: null
# YAML files of your own fridges. Each is a target unless it says `split: train`.
add: []
train: null
validation: null
targets: null
