"""The mass-balance model, fitted by Laplace's approximation."""
