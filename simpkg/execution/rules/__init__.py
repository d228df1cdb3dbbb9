"""The work of each rule of the Snakefile, up to the published estimates. A module for each."""
