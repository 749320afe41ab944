# An alert is true from the start of a degradation until its failure.
name: degradation
