"""Recognise, read and write SEG-Y and Seismic Unix files."""
