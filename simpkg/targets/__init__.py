"""What a study is about: distributions, models and users' code, their estimands and modes."""
