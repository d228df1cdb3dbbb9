"""What a cell's replicates say of it: its measures, its verdict, and whether it goes on."""
