"""The scikit-learn layer that every test shares: input, parameters and results."""
