# The paper's task: every sensor that a fridge has.
name: reference
sensors: null
field: false
hold_out_faults: false
household: false
