"""The traces that a survey did not record, rebuilt from those that it did."""
