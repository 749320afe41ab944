# Each fault type in turn is left out of training and adaptation, and scored.
name: unseen
sensors: null
field: false
hold_out_faults: true
household: false
