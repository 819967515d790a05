"""Compiled kernels. They take plain arrays whose last axis holds eight chains, or eight draws."""
