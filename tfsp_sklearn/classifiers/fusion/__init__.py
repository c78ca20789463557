"""One Bayesian linear model on the spatial covariance of every time-frequency cell.

``fusion`` is that model with a prior mean of zero; ``transfer`` and ``pretrained`` give it a
population's weights as the mean. ``learning`` shows the way: cells, views, prior, evidence,
regression, calibration.
"""
