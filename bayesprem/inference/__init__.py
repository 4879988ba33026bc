"""From a model and data to a posterior: sampling, quadrature, checks and storage."""
