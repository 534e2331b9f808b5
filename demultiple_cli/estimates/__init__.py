"""What a run finds and decides: as an object, and as a file that users read and edit."""
