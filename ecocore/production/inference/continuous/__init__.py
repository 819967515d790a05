"""Fitting the continuous-time model."""
