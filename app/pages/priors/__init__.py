"""The Priors page: what do our beliefs imply?"""
