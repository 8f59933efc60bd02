"""Local search: repair, polish and improvement until a deadline, by the problem's structure."""
