"""The inner loops. They take arrays and know nothing of tasks or files. Private to LEF."""
