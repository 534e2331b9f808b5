"""Quality control: figures and pictures of what a run removed."""
