"""Use as a simulator: the way from our own models into the ensemble."""
