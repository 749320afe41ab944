# @package _global_
# The committed leaderboard. A model is a name in conf/model or a class, such as my_module.MyModel.
models: [never, always, random, calendar, cusum, logistic, autologistic, boosting, gru, ceiling]
tracks: [reference, plug, field, unseen]
seeds: [0, 1, 2, 3, 4]
