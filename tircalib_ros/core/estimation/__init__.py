"""The estimators of gain, offset and bias, and the measurement of the readout time."""
