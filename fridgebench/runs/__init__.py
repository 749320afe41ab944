"""One model's run from end to end: from settings, through `evaluate`, to a folder."""
