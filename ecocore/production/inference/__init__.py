"""From data and priors to estimates."""
