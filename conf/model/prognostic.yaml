# The autologistic model's risk, with a diagnosis and a remaining life.
_target_: fridgebaselines.Prognostic
l2: 10.0
prior_precision: 1000.0
positive_weight: 2.0
