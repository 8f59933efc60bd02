"""Collections of models, beside other people's methods."""
