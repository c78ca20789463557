"""The data contract that every estimator shares."""
