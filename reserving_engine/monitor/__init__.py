"""The statistics that tell a run of claims development results apart: noise, a change, or a bias."""
