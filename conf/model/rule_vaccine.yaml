# A rule of thumb: the WHO's alarms for vaccine fridges.
_target_: fridgebaselines.VaccineRule
