"""What is known of a study's cells besides their replicates: truths, predictions and pictures."""
