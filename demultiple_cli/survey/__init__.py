"""What is known of a survey besides its samples: geometry, seabed, velocities, statics."""
