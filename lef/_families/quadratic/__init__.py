"""Problems without rows, such as max-cut and QUBO."""
