"""From the text of a formula or a model to a tree."""
