"""The paper's "Simulation Rules for Included Phenomena": a module per subject.

Each rule is a pure function. `z` is a standard normal draw, which the rule scales itself.
Temperatures are in °C and rates are per minute. A number has the paper's name for it, or else
stands in a rule that cites its equation.
"""
