# Faulty sensors, harmless events, varied degradations and memoryless failure times.
name: field
sensors: null
field: true
hold_out_faults: false
household: false
