# A rule of thumb: a long run, or a run or rest far from its median.
_target_: fridgebaselines.CycleRule
