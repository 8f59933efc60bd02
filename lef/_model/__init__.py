"""The internal model, and the ways of making it smaller."""
