# A naive baseline: one alert, so many days after each repair.
_target_: fridgebaselines.Overdue
# Null chooses the days that score best on the training fridges.
days: null
# Choose them apart for each set of sensors.
by_sensor_set: false
