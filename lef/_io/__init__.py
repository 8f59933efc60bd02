"""Reading models and pictures, and writing files."""
