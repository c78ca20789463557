"""The fusion decoder: spatial covariance in every time-frequency cell, under one linear model."""
