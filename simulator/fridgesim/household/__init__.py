"""Household fridges: a second set of equations, from physics and not from the paper.

config     what is fixed about a fridge, its room, its owners and its logger
physics    heat flows, the compressor, and what each fault does to them
loop       the thermostat, defrosts and doors, in steps of 10 seconds
life       weather, habits and harmless events, hour by hour, and when faults come
logger     what a plug and a thermometer keep of it
sampling   random configurations; docs/household.md lists the distributions
"""
