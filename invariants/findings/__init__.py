"""What a check found: counterexample files, their replay, and the report with its views."""
