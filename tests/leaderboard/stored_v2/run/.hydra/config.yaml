model:
  _target_: fridgebaselines.Cusum
  slack: 0.75
track:
  name: reference
  sensors: null
  field: false
  hold_out_faults: false
  household: false
protocol:
  name: auto
fleet:
  fridges: 5
  add: []
engine:
  workers: 1
seed: 0
quiet_hours: 24
data:
  root: data
  generate: auto
  recordings: null
