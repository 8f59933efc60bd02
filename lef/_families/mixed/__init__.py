"""Linear problems that also have integer or continuous variables."""
