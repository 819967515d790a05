"""The Forecast page: what do the models say together, how sure is it, and did the prior matter?"""
