"""The model's equations, run forward from given parameters."""
