"""From stored estimates to measures and verdicts, and on to tables, figures and the page."""
