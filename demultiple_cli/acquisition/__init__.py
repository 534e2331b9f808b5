"""How the data were shot: the signature, and the depths of gun and cable."""
