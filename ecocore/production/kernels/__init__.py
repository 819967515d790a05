"""Exact derivatives of a model that repeats one step: recorded once in Python, replayed by compiled code."""
