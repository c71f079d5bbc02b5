"""The search for a witness that a method did not bring. Only `thalweg.check` judges it."""
