"""The state-space mass-balance model of Thorson et al. (2025), Fish and Fisheries 26: 203-218."""
