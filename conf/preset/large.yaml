# @package _global_
# The leaderboard on which to compare methods: 300 targets a track.
defaults:
  - override /fleet: large

models: [
  never, calendar, overdue, cusum, logistic, autologistic, boosting, isolation_forest, gru, statenet,
  fridgenet, fridgenet_pretrained, tcn, lstm, transformer,
]
tracks: [reference, plug, field, shift]
seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]
only: {}
only_because: {}

hydra:
  run:
    dir: outputs/large
