"""Local search, and branch and bound."""
