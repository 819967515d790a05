"""What a user gives, checked as it is made. Nothing here loads numba."""
