"""The continuous-time model: its joint likelihood, and its dynamics run forward."""
