# Logistic regression on trailing-window summaries.
_target_: fridgebaselines.Logistic
l2: 1.0
