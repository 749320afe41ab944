# Household fridges through a smart plug, with loggers' steps and gaps.
name: home
sensors: [power_w]
household: true
