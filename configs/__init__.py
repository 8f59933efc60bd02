"""The YAML files that `lef train` and `lef eval` start from."""
