# The search's spaces. `first` is the first trial's value, and the other keys are arguments of
# Optuna's suggest_int, where that value is whole, or else of suggest_float.
cusum:
  slack: {first: 0.75, low: 0.25, high: 2.0}
logistic:
  l2: {first: 1.0, low: 0.01, high: 1000.0, log: true}
autologistic:
  l2: {first: 10.0, low: 0.3, high: 300.0, log: true}
  prior_precision: {first: 1000.0, low: 30.0, high: 30000.0, log: true}
  positive_weight: {first: 2.0, low: 1.0, high: 6.0, log: true}
boosting:
  trees: {first: 80, low: 30, high: 300, log: true}
  depth: {first: 3, low: 2, high: 6}
  learning_rate: {first: 0.1, low: 0.03, high: 0.3, log: true}
isolation_forest:
  trees: {first: 100, low: 30, high: 300, log: true}
household:
  trees: {first: 100, low: 30, high: 300, log: true}
  depth: {first: 4, low: 2, high: 6}
gru:
  hidden: {first: 32, low: 16, high: 64, log: true}
  epochs: {first: 8, low: 6, high: 24, log: true}
  learning_rate: {first: 0.02, low: 0.003, high: 0.03, log: true}
  sensor_dropout: {first: 0.1, low: 0.0, high: 0.4}
statenet:
  states: {first: 5, low: 3, high: 6}
  directions: {first: 12, low: 6, high: 24, log: true}
  epochs: {first: 6, low: 3, high: 12, log: true}
fridgenet:
  width: {first: 48, low: 16, high: 64, log: true}
  epochs: {first: 3, low: 2, high: 8, log: true}
  learning_rate: {first: 0.004, low: 0.003, high: 0.03, log: true}
  signal_dropout: {first: 0.3, low: 0.0, high: 0.4}
tcn:
  width: {first: 32, low: 16, high: 48, step: 8}
  layers: {first: 7, low: 4, high: 7}
  epochs: {first: 10, low: 6, high: 24, log: true}
  learning_rate: {first: 0.005, low: 0.003, high: 0.03, log: true}
  sensor_dropout: {first: 0.3, low: 0.0, high: 0.4}
lstm:
  width: {first: 32, low: 16, high: 48, step: 8}
  layers: {first: 1, low: 1, high: 2}
  epochs: {first: 8, low: 6, high: 24, log: true}
  learning_rate: {first: 0.01, low: 0.003, high: 0.03, log: true}
  sensor_dropout: {first: 0.2, low: 0.0, high: 0.4}
transformer:
  width: {first: 32, low: 16, high: 48, step: 8}
  layers: {first: 2, low: 1, high: 3}
  epochs: {first: 8, low: 6, high: 24, log: true}
  learning_rate: {first: 0.005, low: 0.003, high: 0.03, log: true}
  sensor_dropout: {first: 0.2, low: 0.0, high: 0.4}
