"""An estimator left running beside the plant."""
