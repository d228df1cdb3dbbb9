"""Running a plan: jobs, the store of finished work, and the results folder."""
