"""The operators of the search, a file for each. Each says for itself which models it applies to."""
