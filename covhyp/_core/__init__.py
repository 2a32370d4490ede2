"""Mathematics on arrays, shared by every test. Nothing here knows scikit-learn."""
