# Trained as on `home`. Tested on data.recordings: as they are, and with faults planted in them.
name: real
sensors: [power_w]
household: true
plant_faults: true
