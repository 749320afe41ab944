defaults:
  - protocol: auto
  - fleet: reference
  - engine: local
  - _self_
  - preset: full

# Folders of submissions, or folders that hold several.
submissions: []

# Hours without a new alert after one, for every model. `auto` chooses 24 or 168 on the training fridges.
quiet_hours: auto

# A job that takes longer fails. null sets no limit.
job_minutes: 120

data:
  # null needs no disk: each fridge is simulated when it is read.
  root: null
  generate: auto
  # For the track `real`, which is left out without it: a root with imported recordings of power.
  recordings: null

hydra:
  run:
    # The same folder each time, so that a second run resumes.
    dir: outputs/benchmark
  job:
    name: benchmark
    chdir: false
  job_logging:
    loggers:
      matplotlib: {level: WARNING}
      httpx: {level: WARNING}
      httpx2: {level: WARNING}
