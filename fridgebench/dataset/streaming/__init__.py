"""`FridgeStream` and its parts: the kinds of fridge, and one worker's pass over them."""
