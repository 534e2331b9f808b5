"""The shots and the near offsets that a line did not record."""
