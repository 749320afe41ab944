# @package _global_
# The committed leaderboard. A model is a name in conf/model or a class, such as my_module.MyModel.
models: [
  never, always, random, periodic, calendar, rule_vaccine, rule_cycle, rule_energy, cusum, logistic,
  autologistic, boosting, household, shipped, isolation_forest, gru, statenet, chronos, fridgenet,
  fridgenet_pretrained, fridgenet_household, tcn, lstm, transformer, ceiling,
]
tracks: [reference, plug, field, shift, unseen, home, home_thermometer, real]
seeds: [0, 1, 2, 3, 4]
# The tracks that a model is limited to. With `models=...` on the command line, none is.
only:
  rule_vaccine: &households [home, home_thermometer, real]
  rule_cycle: *households
  rule_energy: *households
  household: *households
  shipped: *households
  fridgenet_household: *households
  cusum: &paper [reference, plug, field, shift, unseen]
  logistic: *paper
  autologistic: *paper
  isolation_forest: *paper
  gru: *paper
  chronos: *paper
  fridgenet_pretrained: *paper
  ceiling: *paper
  statenet: [reference, shift]
  fridgenet: &one_fold [reference, plug, field, shift]
  tcn: *one_fold
  lstm: *one_fold
  transformer: *one_fold
# What a model's cells say on the tracks that `only` leaves out.
only_because:
  statenet: left out for its run time
  fridgenet: &folds left out for its 24 fits a seed
  tcn: *folds
  lstm: *folds
  transformer: *folds
