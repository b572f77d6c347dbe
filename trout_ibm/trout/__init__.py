"""The trout model as a scenario and a simulator: where the IPM hands its start to the IBM."""
