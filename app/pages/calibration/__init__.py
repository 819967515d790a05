"""The Calibration page: which rates explain these time series?"""
