"""What can be known of a problem before anything is drawn."""
