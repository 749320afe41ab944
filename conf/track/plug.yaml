# Power alone, as from a smart plug.
name: plug
sensors: [power_w]
field: false
hold_out_faults: false
household: false
