# The `household` model that `fridgebench monitor` uses. It is not fitted again.
_target_: fridgebaselines.Shipped
