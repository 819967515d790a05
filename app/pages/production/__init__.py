"""The Production page: what can this stock sustain, given its catches and survey?"""
