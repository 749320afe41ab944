"""Household fridges: a second set of equations, from physics and not from the paper.

config     what is fixed about a fridge, its room, its owners and its logger
physics    heat flows, the thermostat, defrosts and doors, and what each fault does to them
life       weather, habits and harmless events, hour by hour, and when faults come
logger     what a plug and a thermometer keep of it
"""
