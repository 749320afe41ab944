# Trained as on `home`. Tested on data.recordings: as they are, and with faults injected in them.
name: real
# Version 2 leaves digits that no meter gives, and version 1 also injects the same faults at every
# seed. Use them only to reproduce results of those versions.
version: 3
sensors: [power_w]
household: true
plant_faults: true
