"""Every parameter of the methods, declared once. Nothing heavy is imported here, since --help reads it."""
