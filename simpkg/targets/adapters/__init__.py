"""Other tools' models as targets. `base.py` says what each adapter must give."""
