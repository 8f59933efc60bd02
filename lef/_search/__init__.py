"""The search: one engine, the operators that it runs, and the subsolvers that they call."""
