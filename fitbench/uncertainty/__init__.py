"""The one home of the error model: scatter, test pieces and stated errors give weights and covariance."""
