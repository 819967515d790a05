"""The charts of the production models."""
