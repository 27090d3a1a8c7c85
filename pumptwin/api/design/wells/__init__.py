"""`size wells`, `fit pumping-test` and `fit step-test`."""
