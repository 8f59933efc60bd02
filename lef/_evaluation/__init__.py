"""`lef eval`: studies, their baselines and the report. A study is one class and one config."""
