"""What is known of the noise factors' distribution."""
