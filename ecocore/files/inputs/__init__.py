"""From tables to each model's inputs, and back."""
