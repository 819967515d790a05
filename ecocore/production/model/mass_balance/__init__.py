"""The mass-balance model: a small food web with process errors."""
