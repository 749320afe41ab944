# An alert is true in the 168 hours before a failure.
name: horizon
