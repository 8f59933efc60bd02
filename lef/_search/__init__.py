"""The search methods that several families share. Each file is named for its method."""
