"""LEF behind the interfaces of other libraries."""
