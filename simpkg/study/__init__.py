"""From the file that a person wrote to a resolved study, and from that to a plan of cells."""
