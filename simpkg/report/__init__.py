"""From published estimates to the summary and advice, and on to tables, figures and the page."""
